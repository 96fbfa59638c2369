package lab

import (
	"cmp"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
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

// On a lossy path, TCP's own back-off can outlast Patience.
const longestStall = 3 * Patience

// A Stream is a TCP connection that fails once it has stalled for too long.
type Stream struct{ conn net.Conn }

func (s Stream) Read(p []byte) (int, error) {
	_ = s.conn.SetReadDeadline(time.Now().Add(longestStall))
	return s.conn.Read(p)
}

func (s Stream) Write(p []byte) (int, error) {
	_ = s.conn.SetWriteDeadline(time.Now().Add(longestStall))
	return s.conn.Write(p)
}

// CloseWrite ends the outgoing half.
func (s Stream) CloseWrite() error { return s.conn.(*net.TCPConn).CloseWrite() }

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
	near, err = h.Dial(netip.MustParseAddrPort(listener.Addr().String()))
	if err != nil {
		return near, far, err
	}
	_ = listener.SetDeadline(time.Now().Add(Patience))
	far.conn, err = listener.Accept()
	if err != nil {
		_ = near.Close()
	}
	return near, far, err
}

// Send carries data over TCP to an address of another host, and fails unless
// both ends see the same digest.
func (h *Host) Send(to *Host, at netip.Addr, data io.Reader) (Digest, error) {
	return h.send(context.Background(), to, at, data)
}

func (h *Host) send(ctx context.Context, to *Host, at netip.Addr, data io.Reader) (Digest, error) {
	near, far, err := h.Connect(to, at)
	if err != nil {
		return Digest{}, err
	}
	defer far.Close()
	defer context.AfterFunc(ctx, func() { _, _ = near.Close(), far.Close() })()
	var sent Digest
	written := make(chan error)
	go func() {
		var err error
		sent, err = Pump(near, data)
		written <- errors.Join(err, near.Close())
	}()
	received, err := Pump(io.Discard, far)
	err = errors.Join(err, <-written)
	if err == nil && sent != received {
		err = fmt.Errorf("sent %d bytes with SHA-256 %x, received SHA-256 %x", sent.Bytes, sent.SHA256, received.SHA256)
	}
	if err != nil {
		return received, fmt.Errorf("TCP from %s to %s, after %d bytes: %w", h.Name, at, received.Bytes, cmp.Or(ctx.Err(), err))
	}
	return received, nil
}

// SendNoise sends size bytes of noise, and gives up on a transfer that crawls.
func (h *Host) SendNoise(to *Host, at netip.Addr, size int64) (Digest, error) {
	ctx, cancel := context.WithTimeout(context.Background(), longestStall)
	defer cancel()
	return h.send(ctx, to, at, io.LimitReader(Noise(), size))
}

// MustSend is SendNoise that has to succeed.
func (h *Host) MustSend(to *Host, at netip.Addr, size int64) Digest {
	h.lab.t.Helper()
	digest, err := h.SendNoise(to, at, size)
	h.lab.Check(err)
	return digest
}

// Paced returns noise that ends when stop is closed, at no more than a rate in
// bytes per second. Rate 0 is no limit.
func Paced(rate int, stop <-chan struct{}) io.Reader {
	return &paced{noise: Noise(), rate: rate, stop: stop}
}

type paced struct {
	noise io.Reader
	rate  int
	stop  <-chan struct{}
	next  time.Time
}

func (r *paced) Read(p []byte) (int, error) {
	if r.rate > 0 {
		p = p[:min(len(p), r.rate/50)]
		time.Sleep(time.Until(r.next))
		r.next = time.Now().Add(time.Duration(len(p)) * time.Second / time.Duration(r.rate))
	}
	select {
	case <-r.stop:
		return 0, io.EOF
	default:
		return r.noise.Read(p)
	}
}

// Duplex keeps TCP running both ways through the tunnel between two hosts, at
// a rate in bytes per second, until stop is closed. The function that it returns
// waits for that, requires equal digests and returns how many bytes crossed.
func (l *Lab) Duplex(a, b *Host, rate int, stop <-chan struct{}) (wait func() int64) {
	var there, back Digest
	var thereError, backError error
	var group sync.WaitGroup
	group.Go(func() { there, thereError = a.Send(b, b.Inner4, Paced(rate, stop)) })
	group.Go(func() { back, backError = b.Send(a, a.Inner4, Paced(rate, stop)) })
	return func() int64 {
		l.t.Helper()
		group.Wait()
		l.Check(errors.Join(thereError, backError))
		return there.Bytes + back.Bytes
	}
}
