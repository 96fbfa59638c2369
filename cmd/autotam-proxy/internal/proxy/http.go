package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"strings"
	"time"

	"go.uber.org/zap"
)

const (
	// So many connections to servers are kept for the next plain request, for so long.
	keptConnections = 64
	keptTime        = 30 * time.Second
)

var errNotForProxy = errors.New("this is an HTTP proxy, which takes CONNECT and requests for a whole http:// URL")

type clientKey struct{}

func clientOf(r *http.Request) *client { return r.Context().Value(clientKey{}).(*client) }

func (s *Server) serveHTTP(g *gate, service Service) {
	transport := &http.Transport{
		DialContext:            s.dialTunnel,
		DisableCompression:     true,
		MaxIdleConns:           keptConnections,
		IdleConnTimeout:        keptTime,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
	defer transport.CloseIdleConnections()
	plain := &httputil.ReverseProxy{
		Rewrite:       keepAsItCame,
		Transport:     transport,
		FlushInterval: -1,
		ErrorHandler:  s.failHTTP,
		ErrorLog:      zap.NewStdLog(s.log),
	}
	server := &http.Server{
		Handler:           &httpHandler{s, service.Login, plain},
		ReadHeaderTimeout: greetingTime,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          zap.NewStdLog(s.log),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			if secured, ok := conn.(*tls.Conn); ok {
				conn = secured.NetConn()
			}
			return context.WithValue(ctx, clientKey{}, conn)
		},
		ConnState: s.trackHTTP,
	}
	var listener net.Listener = g
	if service.Certificate != nil {
		listener = tls.NewListener(g, &tls.Config{Certificates: []tls.Certificate{*service.Certificate}})
	}
	_ = server.Serve(listener) // it ends with the gate
}

// keepAsItCame puts back what a ReverseProxy takes out of a request.
func keepAsItCame(r *httputil.ProxyRequest) {
	r.Out.URL.RawQuery = r.In.URL.RawQuery
	// A RawPath counts only if it is escaped as Go would. An Opaque one is sent as it is, and after a host if it begins like one.
	r.Out.URL.Opaque = r.In.URL.RawPath
	if strings.HasPrefix(r.In.URL.RawPath, "//") {
		r.Out.URL.Opaque = "//" + r.In.URL.Host + r.In.URL.RawPath
	}
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		r.Out.Header[name] = r.In.Header[name]
	}
}

// trackHTTP makes Close wait for the server's connections.
func (s *Server) trackHTTP(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.running.Add(1)
	case http.StateClosed, http.StateHijacked:
		s.running.Done()
	default:
	}
}

type httpHandler struct {
	*Server
	login *Login // may be nil
	plain http.Handler
}

func (h *httpHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.running.Add(1) // for a connection that is hijacked
	defer h.running.Done()
	err := h.check(r)
	switch {
	case err != nil:
	case r.Method == http.MethodConnect:
		err = h.connect(w, r)
	case r.URL.Scheme == "http" && r.URL.Host != "":
		h.pass(w, r)
	default:
		err = errNotForProxy
	}
	if err != nil {
		h.failHTTP(w, r, err)
	}
}

// pass hands a plain request on. A client that has only closed its own direction still gets the answer.
func (h *httpHandler) pass(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(r.Context()))
	defer cancel()
	stop := context.AfterFunc(clientOf(r).ctx, cancel)
	defer stop()
	w.Header()["Content-Type"] = nil // none is guessed
	h.plain.ServeHTTP(w, r.WithContext(ctx))
}

func (h *httpHandler) check(r *http.Request) error {
	if refusal := clientOf(r).refusal; refusal != nil || h.login == nil {
		return refusal
	}
	asOrdinary := http.Request{Header: http.Header{"Authorization": r.Header["Proxy-Authorization"]}}
	user, password, given := asOrdinary.BasicAuth()
	switch {
	case !given:
		return errNoLogin
	case !h.login.admits(user, password):
		return errWrongLogin
	}
	return nil
}

func (h *httpHandler) connect(w http.ResponseWriter, r *http.Request) error {
	if _, _, err := net.SplitHostPort(r.Host); err != nil {
		return fmt.Errorf("%w; CONNECT needs HOST:PORT", errNotForProxy)
	}
	c := clientOf(r)
	far, err := h.dialTunnel(c.ctx, "tcp", r.Host)
	if err != nil {
		return err
	}
	near, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return errors.Join(err, far.Close())
	}
	defer near.Close()
	// The relay fails too if these writes do.
	_, _ = io.WriteString(near, "HTTP/1.1 200 Connection established\r\n\r\n")
	_, _ = io.CopyN(far, buffered, int64(buffered.Reader.Buffered()))
	c.relay(near, far)
	return nil
}

func (s *Server) failHTTP(w http.ResponseWriter, r *http.Request, err error) {
	code := http.StatusBadGateway
	switch {
	case errors.Is(err, errNoLogin) || errors.Is(err, errWrongLogin):
		code = http.StatusProxyAuthRequired
		w.Header().Set("Proxy-Authenticate", `Basic realm="autotam-proxy"`)
	case errors.Is(err, errNotForProxy):
		code = http.StatusBadRequest
	case errors.Is(err, errTooMany):
		code = http.StatusServiceUnavailable
		w.Header().Set("Connection", "close")
	case isTimeout(err):
		code = http.StatusGatewayTimeout
	}
	// A browser always asks once without its password.
	if !errors.Is(err, errNoLogin) && !errors.Is(err, context.Canceled) {
		s.refuse(clientOf(r).RemoteAddr(), err)
	}
	http.Error(w, "autotam-proxy: "+err.Error(), code)
}
