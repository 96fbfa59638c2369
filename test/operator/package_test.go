package operator

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

// output runs a program that may take longer than the lab's patience.
func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out)
}

// clone returns a fresh clone of the last commit.
func clone(t *testing.T, l *lab.Lab) string {
	git, dir := need.Program(t, "git", "git"), l.TempDir()
	if _, err := os.Stat(l.Path(".git")); err != nil {
		need.Skip(t, "needs a git checkout")
	}
	output(t, git, "clone", "--quiet", l.Path(), dir)
	return dir
}

func TestMakeInstallFromAFreshClone(t *testing.T) {
	l, b, other := newLab(t)
	source, prefix, gnuMake := clone(t, l), l.TempDir(), need.Program(t, "make", "make")
	output(t, gnuMake, "-C", source, "install", "PREFIX="+prefix)
	l.Check(os.Rename(source, source+".away"))

	commands, _ := filepath.Glob(l.Path("cmd/autotam*"))
	for _, command := range commands {
		name := filepath.Base(command)
		program := filepath.Join(prefix, "bin", name)
		holds(t, output(t, program, "-version"), "^"+name+" ")
		checkManPage(t, program, filepath.Join(prefix, "share/man"))
	}
	unit, err := os.ReadFile(filepath.Join(prefix, "lib/systemd/system/autotamd@.service"))
	l.Check(err)
	holds(t, string(unit), "^ExecStart="+prefix+"/bin/autotamd ", "^ExecReload="+prefix+"/bin/autotamd ")

	b.link("autotamd", filepath.Join(prefix, "bin/autotamd"))
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configure("", other.At(other.Endpoint4()))
	b.start("")
	b.MustPing(other.Inner4)
	b.MustSend(other, other.Inner4, 1<<20)

	output(t, gnuMake, "-C", source+".away", "uninstall", "PREFIX="+prefix)
	same(t, "what uninstall leaves", "", output(t, "find", prefix, "-type", "f"))
}

// checkManPage requires a page that formats cleanly and names every flag in the program's help.
func checkManPage(t *testing.T, program, manDir string) {
	pages, _ := filepath.Glob(filepath.Join(manDir, "*", filepath.Base(program)+".?"))
	if len(pages) != 1 {
		t.Errorf("%s has the man pages %v", program, pages)
		return
	}
	page := output(t, need.Program(t, "groff", "groff-base"), "-man", "-ww", "-Tascii", "-P-cbou", "-rHY=0", pages[0])
	lacks(t, page, "warning:")
	help := output(t, program, "-h")
	if strings.Contains(help, "COMMAND -h") {
		for _, command := range regexp.MustCompile(`(?m)^  ([a-z]+)  `).FindAllStringSubmatch(help, -1) {
			holds(t, page, `^ +`+command[1]+`$`)
			help += output(t, program, command[1], "-h")
		}
	}
	for _, flag := range regexp.MustCompile(`[ \[](-[a-z][a-z-]*)`).FindAllStringSubmatch(help, -1) {
		if !strings.Contains(page, flag[1]) {
			t.Errorf("%s does not mention %s", pages[0], flag[1])
		}
	}
}

// The package is installed by dpkg on a machine that has no checkout, and run by its systemd.
func TestThePackageUnderSystemd(t *testing.T) {
	l, b, other := newLab(t)
	need.Program(t, "dpkg", "dpkg")
	b.configure("SaveConfig = true\nDNS = 10.99.0.53\nPostUp = wg show %i listen-port\nPreDown = sleep 0.1", behindGateway(b, other))
	before := b.snapshot()
	m := boot(b)

	source := clone(t, l)
	output(t, need.Program(t, "make", "make"), "-C", source, "deb")
	packages, _ := filepath.Glob(source + "/dist/autotam_*.deb")
	output(t, "cp", append(packages, m.path("/run/autotam.deb"))...)
	m.run("dpkg --install /run/autotam.deb")
	holds(t, m.run("dpkg --listfiles autotam"), "/usr/share/man/man8/autotamd.8.gz", "/usr/share/autotam/protocols/wireguard/wg_steps.at")
	holds(t, m.run("ldd /usr/bin/autotamd || true"), "not a dynamic executable")

	unit, config := "autotamd@"+b.name+".service", "/"+b.configFile()
	same(t, "what systemd-analyze verify says", "", m.run("systemd-analyze verify --man=no "+unit))
	m.checkSecurityScore(unit, "docs/install.md")

	output(t, "cp", b.path(b.configFile()), m.path(config))
	// openresolv does this to a file that it did not write, whether or not it has made a backup.
	m.run(`printf '#!/bin/sh\necho lost > /etc/resolv.conf\n' > /usr/sbin/resolvconf; chmod +x /usr/sbin/resolvconf`)
	m.start(unit, "WatchdogSec=6", `Environment="AUTOTAMD_FLAGS=-role /usr/share/autotam/protocols/wireguard/wg_initiator.at"`)
	holds(t, m.run(fmt.Sprintf("cat /proc/$(systemctl show --value -p MainPID %s)/status", unit)),
		"^CapBnd:\t0+1400$", "^NoNewPrivs:\t1", "^Seccomp:\t2")
	holds(t, m.run("cat /etc/resolv.conf"), "^nameserver 10.99.0.53")
	b.mustUseTheTunnel(other)

	fed := func() string { return m.run("systemctl show --value -p WatchdogTimestampMonotonic " + unit) }
	first := fed()
	l.Eventually("the watchdog to be fed", func() bool { return fed() != first })

	m.run(fmt.Sprintf("echo Nonsense = 1 >> %s; ! systemctl reload %s", config, unit))
	m.run(fmt.Sprintf("sed -i 's/Nonsense.*/PersistentKeepalive = 25/' %s; systemctl reload %s", config, unit))
	holds(t, m.run("wg showconf "+b.name), "PersistentKeepalive = 25")
	b.mustUseTheTunnel(other)
	same(t, "the number of restarts", "0\n", m.run("systemctl show --value -p NRestarts "+unit))

	m.run(fmt.Sprintf("wg set %s listen-port 443; systemctl stop %s", b.name, unit))
	same(t, "the result", "success\n", m.run("systemctl show --value -p Result "+unit))
	holds(t, m.run("cat "+config), "ListenPort = 443")
	same(t, "resolv.conf", "nameserver 127.0.0.1\n", m.run("cat /etc/resolv.conf"))
	b.mustBeAsBefore(before)

	m.testProxyUnit()

	m.run("systemctl start " + unit + "; dpkg --purge autotam; test ! -e /usr/bin/autotamd; test -s " + config)
	if b.Listens("tcp", 1080) {
		t.Error("the proxy has outlived its package")
	}
	b.mustBeAsBefore(before)
}

// testProxyUnit leaves the proxy running, for the package's removal to stop.
func (m *machine) testProxyUnit() {
	const unit = "autotam-proxy@proxy.service"
	same(m.t, "what systemd-analyze verify says", "", m.run("systemd-analyze verify --man=no "+unit))
	m.checkSecurityScore(unit, "docs/proxy.md")
	m.run("umask 077; echo user:password > /etc/wireguard/proxy.login")
	m.run(fmt.Sprintf("sed '/ListenPort/d; $a PersistentKeepalive = 25' /%s > /etc/wireguard/proxy.conf", m.configFile()))
	m.start(unit, "LoadCredential=login:/etc/wireguard/proxy.login", `Environment="AUTOTAM_PROXY_FLAGS=-socks5 :1080 -password-file %d/login"`)
	process := m.run("cat /proc/$(systemctl show --value -p MainPID autotam-proxy@proxy)/status")
	holds(m.t, process, "^CapBnd:\t0+$", "^Uid:\t[1-9]", "^Seccomp:\t2")
	m.lab.Eventually("the proxy to connect", func() bool {
		return strings.Contains(m.run("autotam-proxy -status proxy"), "state: connected")
	})
}

// checkSecurityScore holds the manual to the figure, if it names this version of systemd.
func (m *machine) checkSecurityScore(unit, page string) {
	manual, err := os.ReadFile(m.lab.Path(page))
	m.lab.Check(err)
	score := regexp.MustCompile(`Overall exposure level .*: (\d\.\d \w+)`).FindStringSubmatch(m.run("systemd-analyze security --offline=true " + unit))
	if score == nil {
		m.t.Fatal("systemd-analyze security gives no score")
	}
	version := strings.Join(strings.Fields(m.run("systemctl --version"))[:2], " ")
	if strings.Contains(string(manual), version) && !strings.Contains(string(manual), score[1]) {
		m.t.Errorf("%s does not give the score %s", page, score[1])
	}
	holds(m.t, score[1], " (OK|SAFE)$")
}
