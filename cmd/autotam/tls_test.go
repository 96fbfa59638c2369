package main

import (
	"bufio"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	"autotam/internal/need"
)

const tlsClient = "../../protocols/tls13-psk/tls_client.at"

var tlsKey = strings.Repeat("5a", 32)

// A process has its standard output and error read as one.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	input  io.WriteCloser
	output *bufio.Scanner
}

func spawn(t *testing.T, name string, args ...string) *process {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	cmd := exec.CommandContext(ctx, name, args...)
	input, _ := cmd.StdinPipe() // these fail only once the command runs
	output, _ := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		cancel()
		_ = cmd.Wait()
	})
	return &process{t: t, cmd: cmd, input: input, output: bufio.NewScanner(output)}
}

// await returns what follows text in the next line that has it.
func (p *process) await(text string) string {
	p.t.Helper()
	var skipped []string
	for p.output.Scan() {
		if _, rest, ok := strings.Cut(p.output.Text(), text); ok {
			return rest
		}
		skipped = append(skipped, p.output.Text())
	}
	p.t.Fatalf("%s ended without %.40q, after:\n%s", p.cmd.Args[0], text, strings.Join(skipped, "\n"))
	return ""
}

func (p *process) writeLine(line string) {
	if _, err := fmt.Fprintln(p.input, line); err != nil {
		p.t.Fatal(err)
	}
}

func connectToOpenSSL(t *testing.T, clientKey string, flags ...string) (client, server *process) {
	need.Program(t, "openssl", "openssl")
	args := strings.Fields("s_server -accept 127.0.0.1:0 -nocert -psk " + tlsKey + " -psk_identity autotam -tls1_3 -groups X25519")
	server = spawn(t, "openssl", append(args, flags...)...)
	address := server.await("ACCEPT ")
	return spawn(t, "autotam", "run", "-tcp", "-connect", address, "-arg", "psk="+clientKey, tlsClient), server
}

func TestTheTLSClientTalksToOpenSSL(t *testing.T) {
	for _, flags := range [][]string{nil, {"-no_middlebox", "-num_tickets", "0"}} {
		t.Run(fmt.Sprint(flags), func(t *testing.T) {
			client, server := connectToOpenSSL(t, tlsKey, flags...)
			for _, text := range []string{"hello", strings.Repeat("long", 2000), "bye"} {
				client.writeLine(hex.EncodeToString([]byte(text + "\n")))
				server.await(text)
				server.writeLine("-" + text)
				client.await("user: " + hex.EncodeToString([]byte("-"+text+"\n")))
			}
		})
	}
}

func TestOpenSSLRefusesAnotherKey(t *testing.T) {
	client, server := connectToOpenSSL(t, strings.Repeat("5b", 32))
	server.await("binder does not verify")
	client.await("the server has not taken the key")
}
