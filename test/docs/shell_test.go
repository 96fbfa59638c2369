package docs_test

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// bin holds the commands that the pages use.
var bin string

func TestMain(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "autotam-docs"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(bin)
	build := exec.Command("go", "build", "-buildvcs=false", "-o", bin, "./cmd/autotam")
	if withProver {
		build.Args = append(build.Args, "./cmd/autotam-tamarin")
	}
	build.Dir, build.Stderr = root, os.Stderr
	if err := build.Run(); err != nil {
		panic(err)
	}
	m.Run()
}

const pageAddress = "127.0.0.1:9000"

// A shell runs the commands of one page.
type shell struct {
	t        *testing.T
	dir      string
	status   int // of the last command
	commands int
	address  string   // what stands in for pageAddress
	listener *process // the command in the second terminal
}

func newShell(t *testing.T) *shell {
	// Go caches a test's result until a file that the test has opened changes, and
	// cannot see what go build has read.
	for _, dir := range []string{"cmd", "dsl", "protocols", "translator"} {
		if err := filepath.WalkDir(filepath.Join(root, dir), func(_ string, _ os.DirEntry, err error) error { return err }); err != nil {
			t.Fatal(err)
		}
	}
	return &shell{t: t, dir: t.TempDir(), address: pageAddress}
}

// transcript runs the commands of a console block.
func (s *shell) transcript(b block) {
	for _, entry := range strings.Split("\n"+b.text, "\n$ ")[1:] {
		command, want, _ := strings.Cut(strings.ReplaceAll(entry, "\\\n", " "), "\n")
		s.commands++
		if strings.Contains(command, " -listen ") {
			s.listener = s.start(b, strings.ReplaceAll(command, pageAddress, "127.0.0.1:0"), want)
			s.address = s.listener.address()
			continue
		}
		p := s.start(b, strings.ReplaceAll(command, pageAddress, s.address), want)
		p.compare(s.address)
		if s.listener != nil {
			s.listener.compare(s.address)
			s.listener.end()
			s.listener = nil
		}
		s.status = p.end()
	}
}

// A process is one command of a page, under way.
type process struct {
	t           *testing.T
	cmd         *exec.Cmd
	title       string
	output      *bufio.Reader // standard output and standard error
	got, want   string
	interrupted bool // the page shows ^C after want
}

func (s *shell) start(b block, command, want string) *process {
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Minute)
	cmd := exec.CommandContext(ctx, "sh", "-c", fmt.Sprintf("(exit %d); %s", s.status, command))
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "PATH="+bin+string(filepath.ListSeparator)+os.Getenv("PATH"))
	// As in a terminal, an interrupt goes to the whole pipeline.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGINT) }
	output, err := cmd.StdoutPipe()
	if cmd.Stderr = cmd.Stdout; err == nil {
		err = cmd.Start()
	}
	s.t.Cleanup(func() { cancel(); _ = cmd.Wait() })
	if err != nil {
		s.t.Fatal(err)
	}
	p := &process{t: s.t, cmd: cmd, title: b.place + ": $ " + command, output: bufio.NewReader(output)}
	p.want, p.interrupted = strings.CutSuffix(strings.TrimSpace(want), "\n^C")
	return p
}

// address waits until p listens.
func (p *process) address() string {
	p.got, _ = p.output.ReadString('\n')
	address, ok := strings.CutPrefix(strings.TrimSpace(p.got), "listening on ")
	if !ok {
		p.t.Fatalf("%s\ndoes not listen: %s", p.title, p.got)
	}
	return address
}

// compare reads the output to its end or, if p is to be interrupted, until it matches.
func (p *process) compare(address string) {
	// Three dots stand for part of a line, or for whole lines if they are alone on theirs.
	pattern := regexp.MustCompile(`(?m)^ *\\\.\\\.\\\.$`).ReplaceAllLiteralString(regexp.QuoteMeta(p.want), `(?s:.*)`)
	want := regexp.MustCompile(`\A` + strings.ReplaceAll(pattern, `\.\.\.`, `.*`) + `\s*\z`)
	for {
		line, err := p.output.ReadString('\n')
		p.got = strings.ReplaceAll(p.got+line, address, pageAddress)
		if (err != nil || p.interrupted) && want.MatchString(p.got) {
			return
		}
		if err != nil {
			p.t.Fatalf("%s\n--- prints\n%s--- but the page says\n%s", p.title, p.got, p.want)
		}
	}
}

// end returns the exit code, which a page shows where it matters.
func (p *process) end() int {
	if p.interrupted {
		_ = p.cmd.Cancel() // it fails only if the process has ended
	}
	_ = p.cmd.Wait()
	return p.cmd.ProcessState.ExitCode()
}
