package tunnel_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"autotam/internal/need"
	"autotam/internal/wgpeer"
)

// The program is the one that the manual shows.
func TestAProgramInAnotherModuleFetchesAPage(t *testing.T) {
	theirs, ours := wgpeer.Pair()
	peer, err := wgpeer.Start(theirs)
	must(t, err)
	defer peer.Close()
	listener, err := peer.ListenTCP(&net.TCPAddr{Port: 80})
	must(t, err)
	server := http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "a page") })}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()

	root, err := filepath.Abs("..")
	must(t, err)
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(root, name))
		must(t, err)
		return string(data)
	}
	folder := t.TempDir()
	for name, text := range map[string]string{
		"main.go": regexp.MustCompile("(?s)```go\n(package main.*?)```").FindStringSubmatch(read("docs/library.md"))[1],
		"go.mod":  fmt.Sprintf("module fetch\n\ngo 1.26.0\n\nrequire autotam v0.0.0\n\nreplace autotam => %q\n", root),
		"go.sum":  read("go.sum"),
		"wg0.conf": fmt.Sprintf("[Interface]\nPrivateKey = %s\nAddress = 10.0.0.2\n[Peer]\nPublicKey = %s\nAllowedIPs = 10.0.0.1\nEndpoint = %s\n",
			ours.PrivateKey.Base64(), theirs.PrivateKey.Public().Base64(), peer.Loopback),
	} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	cmd := exec.CommandContext(t.Context(), need.Program(t, "go", "golang"), "run", "-trimpath", "-mod=mod", ".")
	cmd.Dir = folder
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	cmd.Stderr = t.Output()
	page, err := cmd.Output()
	if err != nil || string(page) != "a page" {
		t.Errorf("it prints %q, and ends with %v", page, err)
	}
}
