package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"autotam/cmd/internal/clitest"

	"autotam/cmd/internal/cli"
	"autotam/internal/need"
)

// mutants are bugs for the source of package vm. Each shows only at some lengths
// or only after the first packet. bug(name) is 1 while it is switched on.
var mutants = []struct{ name, old, new, report string }{
	{"shortest", `len(whole) >= in.n`, `len(whole) >= in.n+bug("shortest")`, "it fails split"},
	{"longest", `len(input) > t.at.longest`, `len(input) > t.at.longest-bug("longest")`, "longer than the role accepts"},
	{"padding", `builtin.Padded(len(value), mtu)`, `builtin.Padded(len(value)+bug("padding"), mtu)`, "result 1 of Pad16 has"},
	{"counter", `PutUint64(next, n+1)`, `PutUint64(next, n+1-n*uint64(bug("counter")))`, "result 1 of Increment has other bytes"},
	{"arena", `make([]byte, max(n,`, `make([]byte, max(n-bug("arena"),`, "it panics"},
}

const bugSwitch = `package vm

import "os"

func bug(name string) int {
	if os.Getenv("BUG") == name {
		return 1
	}
	return 0
}
`

const mutantRole = `
START { Input {
    sock = Arg_Int()
    k = Arg(32)
} }
Transition (START, Ready) { n = Counter64() }
Ready { Input { m = UserRecv(60001) } }
Transition (Ready, Sent) {
    header, body = split(m, 20)
    c, t = Chacha20_Poly1305_enc(k, concat(Constant(0, 4), n), Pad16(body), header)
}
Transition (Ready, Ready)
Sent { Output { send(sock, concat(header, c, t)) } }
Transition (Sent, Ready) { n = Increment(n) }
`

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// buildMutant builds the command with every mutant in its interpreter.
func buildMutant(t *testing.T, dir string) string {
	vm, err := filepath.Abs("../../dsl/vm")
	if err != nil {
		t.Fatal(err)
	}
	replaced := map[string]string{filepath.Join(vm, "bug.go"): write(t, filepath.Join(dir, "bug.go"), bugSwitch)}
	planted := map[string]int{}
	files, _ := filepath.Glob(filepath.Join(vm, "*.go")) // the pattern is well-formed
	for _, file := range files {
		content, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		source := string(content)
		for _, m := range mutants {
			planted[m.name] += strings.Count(source, m.old)
			source = strings.ReplaceAll(source, m.old, m.new)
		}
		replaced[file] = write(t, filepath.Join(dir, filepath.Base(file)), source)
	}
	for _, m := range mutants {
		if planted[m.name] == 0 {
			t.Fatalf("package vm no longer holds %q; plant the bug %q elsewhere", m.old, m.name)
		}
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{replaced})
	if err != nil {
		t.Fatal(err)
	}
	binary := filepath.Join(dir, "mutant.exe")
	build := exec.Command(need.Program(t, "go", "golang-go"), "build", "-buildvcs=false",
		"-overlay", write(t, filepath.Join(dir, "overlay.json"), string(overlay)), "-o", binary, ".")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return binary
}

func TestReplayCatchesBugsInTheInterpreter(t *testing.T) {
	dir := t.TempDir()
	binary := buildMutant(t, dir)
	role := write(t, filepath.Join(dir, "role.at"), mutantRole)
	run := func(bug string) (string, int) {
		cmd := exec.Command(binary, "-strict", role)
		cmd.Env = append(os.Environ(), "BUG="+bug)
		output, err := cmd.CombinedOutput()
		return string(output), clitest.ExitCode(err)
	}
	if output, code := run("none"); code != cli.ExitOK {
		t.Fatalf("exit code %d without a bug:\n%s", code, output)
	}
	for _, m := range mutants {
		output, code := run(m.name)
		if code != cli.ExitFailure || !strings.Contains(output, "[replay-mismatch]") || !strings.Contains(output, m.report) {
			t.Errorf("the bug %q gives the exit code %d, and should give 1 and %q:\n%s", m.name, code, m.report, output)
		}
	}
}
