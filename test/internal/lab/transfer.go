package lab

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"
)

// MB is a megabyte.
const MB = 1_000_000

// A Digest describes a stream of bytes.
type Digest struct {
	Bytes  int64
	SHA256 [sha256.Size]byte
}

// Noise returns an endless stream that no other stream repeats.
func Noise() io.Reader {
	key := make([]byte, 16)
	_, _ = rand.Read(key)
	block, _ := aes.NewCipher(key) // the size is right
	return cipher.StreamReader{S: cipher.NewCTR(block, key), R: zeros{}}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// Pump copies a stream and returns its digest.
func Pump(to io.Writer, from io.Reader) (Digest, error) {
	hash := sha256.New()
	n, err := io.CopyBuffer(io.MultiWriter(to, hash), from, make([]byte, 128<<10))
	return Digest{n, [sha256.Size]byte(hash.Sum(nil))}, err
}

// A Stream is a TCP connection that fails once it has stalled for Patience.
type Stream struct{ conn net.Conn }

func (s Stream) Read(p []byte) (int, error) {
	_ = s.conn.SetReadDeadline(time.Now().Add(Patience))
	return s.conn.Read(p)
}

func (s Stream) Write(p []byte) (int, error) {
	_ = s.conn.SetWriteDeadline(time.Now().Add(Patience))
	return s.conn.Write(p)
}

// Close closes the connection.
func (s Stream) Close() error { return s.conn.Close() }

// Dial connects from the host.
func (h *Host) Dial(to netip.AddrPort) (s Stream, err error) {
	err = h.Do(func() (err error) {
		s.conn, err = net.DialTimeout(network("tcp", to.Addr()), to.String(), Patience)
		return err
	})
	return s, err
}

// Connect returns both ends of a new connection to an address of another host.
func (h *Host) Connect(to *Host, at netip.Addr) (near, far Stream, err error) {
	var listener *net.TCPListener
	if err := to.Do(func() (err error) {
		listener, err = net.ListenTCP(network("tcp", at), &net.TCPAddr{IP: at.AsSlice()})
		return err
	}); err != nil {
		return near, far, err
	}
	defer listener.Close()
	if near, err = h.Dial(netip.MustParseAddrPort(listener.Addr().String())); err != nil {
		return near, far, err
	}
	_ = listener.SetDeadline(time.Now().Add(Patience))
	if far.conn, err = listener.Accept(); err != nil {
		_ = near.Close()
	}
	return near, far, err
}

// Send carries data over TCP to an address of another host, and fails unless
// both ends see the same digest.
func (h *Host) Send(to *Host, at netip.Addr, data io.Reader) (Digest, error) {
	near, far, err := h.Connect(to, at)
	if err != nil {
		return Digest{}, err
	}
	defer far.Close()
	var sent Digest
	written := make(chan error)
	go func() {
		var err error
		sent, err = Pump(near, data)
		written <- errors.Join(err, near.Close())
	}()
	received, err := Pump(io.Discard, far)
	if err = errors.Join(err, <-written); err == nil && sent != received {
		err = fmt.Errorf("sent %d bytes with SHA-256 %x, received SHA-256 %x", sent.Bytes, sent.SHA256, received.SHA256)
	}
	if err != nil {
		return received, fmt.Errorf("TCP from %s to %s, after %d bytes: %w", h.Name, at, received.Bytes, err)
	}
	return received, nil
}

// MustSend sends size bytes of noise.
func (h *Host) MustSend(to *Host, at netip.Addr, size int64) Digest {
	h.lab.t.Helper()
	digest, err := h.Send(to, at, io.LimitReader(Noise(), size))
	h.lab.Check(err)
	return digest
}
