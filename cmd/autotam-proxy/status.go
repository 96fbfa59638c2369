package main

// A running proxy writes its status, as JSON, to whoever connects to a Unix socket of its user's.

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"autotam/tunnel"
)

const (
	statusTime = 10 * time.Second
	// unitFolder has a folder for each proxy that the systemd unit runs.
	unitFolder = "/run/autotam-proxy"
)

// userFolder holds the sockets of the user's proxies.
func userFolder() string {
	if folder := os.Getenv("XDG_RUNTIME_DIR"); folder != "" {
		return filepath.Join(folder, "autotam-proxy")
	}
	return filepath.Join(os.TempDir(), fmt.Sprint("autotam-proxy-", os.Getuid()))
}

func userSocket(name string) string { return filepath.Join(userFolder(), name+".sock") }

// makePrivateFolder refuses one that others could write to, since anyone may have made it.
func makePrivateFolder(path string) error {
	if err := os.Mkdir(path, 0o700); !errors.Is(err, fs.ErrExist) {
		return err
	}
	info, err := os.Lstat(path)
	if err == nil && (!info.IsDir() || runtime.GOOS != "windows" && info.Mode().Perm() != 0o700) {
		return fmt.Errorf("%s is not a private folder", path)
	}
	return err
}

func listenForStatus(c *call) (net.Listener, error) {
	path := c.control
	if path == "" {
		path = userSocket(c.name)
		if err := makePrivateFolder(userFolder()); err != nil {
			return nil, err
		}
	}
	if conn, err := net.Dial("unix", path); err == nil {
		return nil, errors.Join(fmt.Errorf("another proxy answers on %s", path), conn.Close())
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path) // a killed proxy's; if it stays, listening fails
	}
	return net.Listen("unix", path)
}

func serveStatus(c *call, t *tunnel.Tunnel) (io.Closer, error) {
	const pause = 100 * time.Millisecond
	listener, err := listenForStatus(c)
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil { // such as a lack of descriptors
				time.Sleep(pause)
				continue
			}
			status := t.Status()
			status.Interface = c.name
			_ = conn.SetDeadline(time.Now().Add(statusTime))
			_ = json.NewEncoder(conn).Encode(status) // the client says if it has failed
			_ = conn.Close()
		}
	}()
	return listener, nil
}

func printStatus(w io.Writer, c *call) error {
	paths := []string{userSocket(c.name), filepath.Join(unitFolder, c.name, "status.sock")}
	if c.control != "" {
		paths = []string{c.control}
	}
	for _, path := range paths {
		conn, err := net.Dial("unix", path)
		if err != nil {
			continue
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(statusTime))
		var status tunnel.Status
		if err := json.NewDecoder(conn).Decode(&status); err != nil {
			return fmt.Errorf("reading the reply on %s: %w", path, err)
		}
		return status.Print(w, c.json)
	}
	return fmt.Errorf("no proxy answers on %s; ask as the user who runs it, or give its -control path", paths[0])
}
