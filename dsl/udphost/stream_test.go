package udphost_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"autotam/dsl/dsltest"
	"autotam/dsl/udphost"
)

// Each state frames in its own way: a type and a length, then three bytes, then a bare length.
const framed = opening + `
	A { Input { m = recvframe(sock, 300, 1, 2) } }
	Transition (A, B)
	B { Output { Ret(m) } Input { m = recvframe(sock, 3, 3, 0) } }
	Transition (B, C)
	C { Output { Ret(m) } Input { m = recvframe(sock, 9, 0, 1) } }
	Transition (C, DONE)
	DONE { Output { Ret(m) } }`

// overPipe gives the role each of reads as one, and then ends the stream.
func overPipe(t *testing.T, reads ...string) (results string, err error) {
	ours, theirs := net.Pipe()
	go func() {
		defer theirs.Close()
		for _, read := range reads {
			_, _ = theirs.Write([]byte(read)) // the role may have ended
		}
	}()
	config := udphost.Config{Stream: ours, Ret: func(_ string, value []byte) error {
		results += fmt.Sprintf("%q", value)
		return nil
	}}
	err = udphost.Run(t.Context(), dsltest.MustLoad(t, framed), config)
	return results, err
}

func TestFramesDoNotDependOnHowTheBytesAreCut(t *testing.T) {
	const stream = "T\x00\x02hi" + "abc" + "\x00"
	const want = `"T\x00\x02hi""abc""\x00"`
	for cuts := range 1 << (len(stream) - 1) {
		reads := []string{""}
		for i := range len(stream) {
			reads[len(reads)-1] += stream[i : i+1]
			if cuts>>i&1 == 1 {
				reads = append(reads, "")
			}
		}
		if got, err := overPipe(t, reads...); got != want || err != nil {
			t.Fatalf("the reads %q give %s, %v", reads, got, err)
		}
	}
}

func TestAStreamSaysWhyItEnded(t *testing.T) {
	for stream, want := range map[string]string{
		"":                 "the other end closed the connection",
		"T\x00\x05hi":      "closed the connection 5 bytes into a message",
		"T\xff\xff":        "a message of over 300 bytes was announced",
		"T\x00\x00abc\x09": "a message of over 9 bytes was announced",
	} {
		if _, err := overPipe(t, stream); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", stream, err, want)
		}
	}
}
