package udphost

// A stream has no messages. Each recvframe says how to find the end of the next one.

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
)

const (
	chunkSize = 64 << 10
	// chunksAhead is how much is read while the role is busy, or waits to write.
	chunksAhead = 256
	// lingerTime is how long the other end gets to close too.
	lingerTime = time.Second
)

// CheckFraming refuses a role that cannot run over a stream. Its error is a diag.List.
func CheckFraming(prog *ir.Program) error {
	var faults diag.List
	for _, s := range prog.Stmts {
		_, _, framed := s.Framing()
		if (s.Op == builtin.Recv || s.Op == builtin.RecvFrom) && !framed {
			faults.Add(s.Site(), "a stream does not say where this message ends",
				"write recvframe(sock, MAX, AT, N), for a length of N bytes that follows AT others")
		}
	}
	return faults.Err()
}

type stream struct {
	conn   net.Conn
	from   host.Address
	chunks chan input // closed after one with an error
	buffer []byte     // read, and not yet given to the role
	ended  error      // why no more will come
}

func openStream(ctx context.Context, conn net.Conn) *stream {
	s := &stream{conn: conn, chunks: make(chan input, chunksAhead)}
	s.from.Remote, _ = netip.ParseAddrPort(conn.RemoteAddr().String()) // a pipe has none
	context.AfterFunc(ctx, func() { _ = conn.SetWriteDeadline(time.Now()) })
	go func() {
		defer close(s.chunks)
		for err := error(nil); err == nil; {
			chunk := make([]byte, chunkSize)
			var n int
			n, err = conn.Read(chunk)
			s.chunks <- input{data: chunk[:n], err: err}
		}
	}()
	return s
}

// close reads on for a while, since a reset could cost the other end our last bytes.
func (s *stream) close() {
	deadline := time.Now()
	if half, ok := s.conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		deadline = deadline.Add(lingerTime)
	}
	_ = s.conn.SetReadDeadline(deadline)
	for range s.chunks {
	}
	_ = s.conn.Close()
}

func (s *stream) add(in input) {
	s.buffer = append(s.buffer, in.data...)
	s.ended = in.err
}

// nextSize returns that of the message which receive waits for, or of its header until that is there.
func (s *stream) nextSize(receive *ir.Stmt) int {
	at, width, _ := receive.Framing()
	header := at + width
	if len(s.buffer) < header {
		return header
	}
	return header + builtin.ReadLength(s.buffer[at:header])
}

// receiveFrame gives t its message, if that has come. It reports false if t has to wait.
func (r *run) receiveFrame(t *vm.Thread) (served bool, err error) {
	s := r.stream
	_, receive := t.Waiting()
	for {
		size := s.nextSize(receive)
		switch {
		case size > receive.Ints[0]:
			return true, waiting(t, fmt.Errorf("a message of over %d bytes was announced", receive.Ints[0]))
		case size <= len(s.buffer):
			message := s.buffer[:size]
			s.buffer = s.buffer[size:]
			return true, r.receive(t, input{data: message, from: s.from})
		case s.ended != nil:
			return true, waiting(t, s.whyEnded())
		case len(s.chunks) == 0:
			return false, nil
		}
		s.add(<-s.chunks)
	}
}

func (s *stream) whyEnded() error {
	switch {
	case !errors.Is(s.ended, io.EOF):
		return fmt.Errorf("the connection failed (%w)", s.ended)
	case len(s.buffer) > 0:
		return fmt.Errorf("the other end closed the connection %d bytes into a message", len(s.buffer))
	}
	return errors.New("the other end closed the connection")
}

func (r *run) writeStream(message []byte) error {
	if _, err := r.stream.conn.Write(message); err != nil {
		return fmt.Errorf("cannot send: %w", errors.Join(context.Cause(r.ctx), err))
	}
	r.trace(fmt.Sprintf("sent %d bytes to %s", len(message), r.stream.from.Remote))
	return nil
}
