// Package metrics serves the status report to Prometheus.
package metrics

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"

	"autotam/internal/status"
)

const timeout = 30 * time.Second

// Serve answers on /metrics at a TCP address until stop is called.
func Serve(address string, report func() status.Report, log *zap.Logger) (stop func(), err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w; give -metrics a free address such as 127.0.0.1:9586", err)
	}
	server := &http.Server{
		Handler:     handler(report),
		ReadTimeout: timeout, WriteTimeout: timeout, IdleTimeout: timeout,
		ErrorLog: zap.NewStdLog(log),
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = server.Serve(listener) // it ends only when closed
	}()
	log.Info("serving metrics", zap.Stringer("address", listener.Addr()))
	return func() {
		_ = server.Close()
		<-done
	}, nil
}

func handler(report func() status.Report) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(report), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	// Each scrape copies the state of every peer, so few may run at once.
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 2}))
	return mux
}

type collector func() status.Report

// Describe sends nothing, which spares registration a scrape.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	r := c()
	// family returns a function that emits one sample of a new metric.
	family := func(name, help string, labels ...string) func(float64, ...string) {
		desc := prometheus.NewDesc("autotam_"+name, help, labels, prometheus.Labels{"interface": r.Interface})
		kind := prometheus.GaugeValue
		if strings.HasSuffix(name, "_total") {
			kind = prometheus.CounterValue
		}
		return func(value float64, labels ...string) {
			metric, err := prometheus.NewConstMetric(desc, kind, value, labels...)
			if err != nil {
				metric = prometheus.NewInvalidMetric(desc, err)
			}
			out <- metric
		}
	}
	family("up", "Whether the interface is up and has its UDP port.")(flag(r.Up))
	family("under_load", "Whether handshakes need a cookie.")(flag(r.UnderLoad))
	family("roles_proved", "Whether the loaded roles, and those of every live session, are proved.", "roles")(flag(r.Roles.Proved), strings.Join(r.Roles.Files, ","))
	family("last_reload_successful", "0 if the last reload was refused.")(flag(r.ReloadError == ""))
	family("peers", "Configured peers.")(float64(len(r.Peers)))

	var (
		drops      = family("drops_total", "Packets refused, by cause and role file line.", "peer", "cause", "where")
		connected  = family("peer_connected", "Whether the peer has a current session.", "peer")
		handshake  = family("peer_last_handshake_seconds", "Unix time of the last handshake, or 0.", "peer")
		unanswered = family("peer_unanswered_initiations", "Initiations sent since the last handshake.", "peer")
		waiting    = family("peer_waiting_packets", "Packets that wait for a session.", "peer")
		received   = family("peer_received_bytes_total", "Bytes of the messages received.", "peer")
		sent       = family("peer_sent_bytes_total", "Bytes of the messages sent.", "peer")
		sessions   = family("session_age_seconds", "Age of each role instance.", "peer", "slot", "role", "state")
	)
	for _, d := range r.Drops {
		drops(float64(d.Count), "", d.Cause, d.Where)
	}
	for i := range r.Peers {
		p := &r.Peers[i]
		connected(flag(p.Connected), p.PublicKey)
		handshake(float64(max(p.LastHandshake.Unix(), 0)), p.PublicKey)
		unanswered(float64(p.Unanswered), p.PublicKey)
		waiting(float64(p.Waiting), p.PublicKey)
		received(float64(p.RxBytes), p.PublicKey)
		sent(float64(p.TxBytes), p.PublicKey)
		for _, s := range p.Sessions {
			sessions(s.Age, p.PublicKey, s.Slot, s.Role, strings.Join(s.States, ","))
		}
		for _, d := range p.Drops {
			drops(float64(d.Count), p.PublicKey, d.Cause, d.Where)
		}
	}
}

func flag(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
