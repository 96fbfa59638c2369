package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"autotam/internal/wgpeer"
	"autotam/tunnel"
)

const (
	downloadSize = 100_000_000
	patience     = 2 * time.Minute
)

func overLoopback(w io.Writer) error {
	ours, theirs := wgpeer.Pair()
	bob, err := wgpeer.Start(theirs)
	if err != nil {
		return err
	}
	defer bob.Close()
	listener, err := bob.ListenTCP(&net.TCPAddr{Port: 80})
	if err != nil {
		return err
	}
	defer listener.Close()
	go func() { _ = http.Serve(listener, http.HandlerFunc(serveNoise)) }()

	ours.Peers[0].Endpoint = bob.Loopback
	alice, err := tunnel.Open(ours)
	if err != nil {
		return err
	}
	defer alice.Close()
	fmt.Fprintln(w, "Two ends in this process, each with a network stack of its own")
	fmt.Fprintf(w, "  alice  %s  the package autotam/tunnel\n", ours.Addresses[0])
	fmt.Fprintf(w, "  bob    %s  wireguard-go, at %s\n", theirs.Addresses[0], bob.Loopback)

	fmt.Fprintln(w, "\nHTTP, with the SHA-256 that both ends computed")
	start := time.Now()
	digest, err := download(alice, fmt.Sprint("http://", theirs.Addresses[0]))
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "  bob to alice  %d MB in %.1f s  %x\n\n", downloadSize/1_000_000, time.Since(start).Seconds(), digest)
	status := alice.Status()
	return status.Print(w, false)
}

// serveNoise sends random bytes, and then their SHA-256.
func serveNoise(w http.ResponseWriter, _ *http.Request) {
	hash := sha256.New()
	_, _ = io.CopyN(io.MultiWriter(w, hash), rand.Reader, downloadSize)
	_, _ = w.Write(hash.Sum(nil))
}

func download(network *tunnel.Net, url string) (digest []byte, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	client := http.Client{Transport: &http.Transport{DialContext: network.DialContext}}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	hash := sha256.New()
	if _, err := io.CopyN(hash, response.Body, downloadSize); err != nil {
		return nil, err
	}
	digest, err = io.ReadAll(response.Body)
	if err == nil && !bytes.Equal(digest, hash.Sum(nil)) {
		return nil, errors.New("the two ends computed different digests")
	}
	return digest, err
}
