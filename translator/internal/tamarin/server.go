package tamarin

// Tamarin 1.8 shows a trace only in its interactive mode, as a drawing. So the
// proof is put back into the theory, the server is started on loopback and asked
// for the drawing of the proof's last step, and the Graphviz source is taken from
// its cache. Graphviz itself is not needed.

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// askServer returns the drawing of the trace that w's proof leads to.
func (p *Prover) askServer(ctx context.Context, w Witness) (string, error) {
	formula := findLemma(w.theory, w.lemma)
	if formula == nil || w.script == "" {
		return "", errors.New("the prover's output holds no trace")
	}
	dir, err := writeTheory(w.theory[:formula[1]] + w.script + "\n" + w.theory[formula[1]:])
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	port, err := freePort()
	if err != nil {
		return "", err
	}

	ctx, stop := context.WithCancelCause(ctx)
	cmd := p.command(ctx, append([]string{"interactive", dir, "--interface=127.0.0.1", fmt.Sprint("--port=", port), "--with-dot=true"}, loadFlags...)...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Env, "TMPDIR="+dir, "TMP="+dir)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		stop(fmt.Errorf("the prover's server ended: %s", lastWords(cmd.CombinedOutput())))
	}()
	defer func() {
		stop(nil)
		<-ended
	}()

	const options = "?uncompress=&unabbreviate=&simplification=0"
	if err := ask(ctx, fmt.Sprintf("http://127.0.0.1:%d/thy/trace/1/graph/proof/%s%s", port, w.lemma+proofPath(w.script), options)); err != nil {
		return "", err
	}
	drawings, _ := filepath.Glob(filepath.Join(dir, "*", "*", "*.dot"))
	if len(drawings) != 1 {
		return "", errors.New("the prover's server drew no trace")
	}
	dot, err := os.ReadFile(drawings[0])
	return string(dot), err
}

func freePort() (int, error) {
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	return int(listener.Addr().(*net.TCPAddr).AddrPort().Port()), listener.Close()
}

// ask gets url once the server is up. Its answer is an image, or the lack of one.
func ask(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	direct := &http.Transport{DisableKeepAlives: true}
	for {
		response, err := direct.RoundTrip(request)
		if err == nil {
			return response.Body.Close()
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(100 * time.Millisecond):
		}
	}
}

var scriptStep = regexp.MustCompile(`(?m)^ *(?:(simplify|induction|solve\()|case (\w+))`)

// proofPath returns the names of the cases that script takes, as a URL path. A step
// with one nameless case counts as "_".
func proofPath(script string) string {
	var path []string
	for _, step := range scriptStep.FindAllStringSubmatch(script, -1) {
		if step[1] != "" {
			path = append(path, "_")
		} else if len(path) > 0 {
			path[len(path)-1] = step[2]
		}
	}
	return "/" + strings.Join(path, "/")
}
