package uapi

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"strconv"
	"strings"
	"time"

	"autotam/internal/status"
)

const clientTimeout = 2 * time.Minute

// Status asks the daemon on a socket for its report.
func Status(path string) (*status.Report, error) {
	reply, err := request(path, "status=1")
	if err != nil {
		return nil, err
	}
	var report status.Report
	if err := json.Unmarshal([]byte(reply["status"]), &report); err != nil {
		return nil, fmt.Errorf("reading the reply on %s: %w", path, err)
	}
	if report.Version != status.Version {
		return nil, fmt.Errorf("the daemon on %s is another version of autotamd; restart it", path)
	}
	return &report, nil
}

// Reload makes the daemon on a socket reload, and returns why it refused.
func Reload(path string) error {
	_, err := request(path, "reload=1")
	return err
}

func request(path, operation string) (map[string]string, error) {
	conn, err := net.Dial("unix", path)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("only its owner can open %s; run as root", path)
	}
	if err != nil {
		return nil, fmt.Errorf("no daemon answers on %s; `wg show interfaces` lists those that run", path)
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(clientTimeout)); err != nil {
		return nil, err
	}
	if _, err := fmt.Fprintf(conn, "%s\n\n", operation); err != nil {
		return nil, err
	}
	reply := map[string]string{}
	for lines := bufio.NewReader(conn); reply["errno"] == ""; {
		line, err := lines.ReadString('\n')
		if err != nil {
			return nil, fmt.Errorf("no reply on %s (%w); is the daemon there autotamd?", path, err)
		}
		key, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "=")
		reply[key] = value
	}
	if message, err := strconv.Unquote(reply["error"]); err == nil {
		return nil, errors.New(message)
	}
	if reply["errno"] != "0" {
		return nil, fmt.Errorf("the daemon on %s replied errno=%s", path, reply["errno"])
	}
	return reply, nil
}
