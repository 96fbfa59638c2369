// Package report puts measured figures into the docs.
package report

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// Table returns rows as a Markdown table that is also readable as plain text.
// The first row is the heading.
func Table(rows [][]string) string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var b strings.Builder
	for n, row := range rows {
		for i, cell := range row {
			fmt.Fprintf(&b, "| %-*s ", widths[i], cell)
		}
		b.WriteString("|\n")
		if n == 0 {
			for _, width := range widths {
				b.WriteString("|" + strings.Repeat("-", width+2))
			}
			b.WriteString("|\n")
		}
	}
	return b.String()
}

// Replace puts text between the lines <!-- begin NAME --> and <!-- end NAME -->
// of a file.
func Replace(path, name, text string) error {
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	begin := "<!-- begin " + name + " -->\n"
	end := "<!-- end " + name + " -->"
	before, rest, _ := strings.Cut(string(page), begin)
	_, after, ok := strings.Cut(rest, end)
	if !ok {
		return fmt.Errorf("%s lacks the lines %s and %s", path, strings.TrimSpace(begin), end)
	}
	return os.WriteFile(path, []byte(before+begin+text+end+after), 0o644)
}

// Congestion returns the machine's default TCP congestion control.
func Congestion() string {
	name, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_congestion_control")
	return cmp.Or(strings.TrimSpace(string(name)), "cubic")
}

// Machine describes the hardware and the versions that a figure depends on.
func Machine() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	model := runtime.GOARCH
	for line := range strings.Lines(string(info)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			model = strings.TrimSpace(value)
		}
	}
	var system unix.Utsname
	_ = unix.Uname(&system)
	release, _, _ := strings.Cut(unix.ByteSliceToString(system.Release[:]), "-")
	peer, _ := exec.Command("go", "list", "-m", "-f", "{{.Version}}", "golang.zx2c4.com/wireguard").Output()
	return fmt.Sprintf("%d cores (%s), Linux %s, %s, wireguard-go %s",
		runtime.NumCPU(), model, release, runtime.Version(), strings.TrimSpace(string(peer)))
}
