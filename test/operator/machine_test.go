package operator

// A machine is a real systemd, as process 1 of namespaces of its own, on a box's
// network. Its root is in memory, with the host's /usr under an overlay. It gets
// a new cgroup and read-only /proc/sys and /sys, and it knows only the units
// written here, so it starts none of the host's services and changes none of its
// settings.

import (
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"autotam/internal/need"
)

const bootScript = `
cd "$ROOT"; mkdir root upper work; mount -t tmpfs -o mode=755 none root; cd root
mkdir -p usr proc sys dev/net dev/pts dev/shm run tmp var/tmp var/log var/lib/dpkg/info var/lib/dpkg/updates etc/systemd/system old
mount -t overlay -o lowerdir=/usr,upperdir=../upper,workdir=../work none usr
for dir in bin sbin lib lib64; do [ ! -e /$dir ] || ln -s usr/$dir $dir; done
ln -s /run var/run
touch var/lib/dpkg/status
for device in null zero full random urandom tty ptmx net/tun; do cp -a /dev/$device dev/$device; done
mount --bind dev dev
mount -t tmpfs none run
mount -t proc none proc
mount --bind proc/sys proc/sys; mount --bind proc/sys/net proc/sys/net; mount -o remount,bind,ro proc/sys
mount -t sysfs -o ro none sys
mount -t cgroup2 none sys/fs/cgroup
mkdir run/wireguard; mount --bind /run/wireguard run/wireguard
echo root:x:0:0::/:/bin/sh > etc/passwd; echo root:x:0: > etc/group
echo 0123456789abcdef0123456789abcdef > etc/machine-id
echo nameserver 127.0.0.1 > etc/resolv.conf
for target in default sysinit basic; do printf '[Unit]\nDefaultDependencies=no\n' > etc/systemd/system/$target.target; done
pivot_root . old; umount -l /old
mount --make-rshared / # among themselves only; credentials reach a unit that way
exec setpriv --bounding-set=-sys_boot,-sys_time,-sys_module,-sys_rawio,-syslog,-audit_control \
	env -i container=test SYSTEMD_UNIT_PATH=/etc/systemd/system SYSTEMD_GENERATOR_PATH=/none /usr/lib/systemd/systemd
`

const systemPath = "PATH=/usr/sbin:/usr/bin:/sbin:/bin"

type machine struct {
	*box
	pid int
}

func boot(b *box) *machine {
	need.Program(b.t, "systemctl", "systemd")
	if target, _ := os.Readlink("/lib"); target != "usr/lib" {
		need.Skip(b.t, "needs a merged /usr: install the package usrmerge")
	}
	b.lab.Check(os.MkdirAll("/run/wireguard", 0o755))
	cmd := exec.Command(need.Program(b.t, "unshare", "util-linux"), "--cgroup", "--mount", "--uts", "--ipc", "sh", "-ec", bootScript)
	cmd.Env = []string{systemPath, "ROOT=" + b.lab.TempDir()}
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWPID, UseCgroupFD: true, CgroupFD: newCgroup(b)}
	init := b.Spawn(cmd)
	m := &machine{b, cmd.Process.Pid}
	b.lab.Eventually("systemd to start", func() bool {
		if !init.Running() {
			b.t.Fatalf("systemd ended:\n%s", init.Log())
		}
		_, err := os.Stat(m.path("/run/systemd/private"))
		return err == nil
	})
	b.lab.Cleanup(func() {
		if log, _ := os.ReadFile(m.path("/run/unit.log")); b.t.Failed() {
			b.t.Logf("the unit's output:\n%s", log)
		}
	})
	return m
}

// newCgroup opens a new cgroup below this process's own, and removes it with the lab.
func newCgroup(b *box) int {
	membership, err := os.ReadFile("/proc/self/cgroup")
	b.lab.Check(err)
	_, own, _ := strings.Cut(string(membership), "0::")
	root := "/sys/fs/cgroup"
	if _, err := os.Stat(root + "/unified"); err == nil {
		root += "/unified"
	}
	users, _ := os.ReadFile("/proc/self/uid_map")
	_, noCgroup2 := os.Stat(root + "/cgroup.controllers")
	dir := filepath.Join(root, strings.TrimSpace(own), "autotam-test-"+rand.Text())
	if !strings.Contains(string(users), "4294967295") || noCgroup2 != nil || os.Mkdir(dir, 0o755) != nil {
		need.Skip(b.t, "a real systemd needs root and a writable cgroup2 hierarchy")
	}
	fd, err := unix.Open(dir, unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	b.lab.Cleanup(func() {
		_ = unix.Close(fd)
		var groups []string
		_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				groups = append(groups, path)
			}
			return nil
		})
		for _, group := range slices.Backward(groups) {
			b.lab.Eventually("the removal of "+group, func() bool { return os.Remove(group) == nil })
		}
	})
	b.lab.Check(err)
	return fd
}

// path gives the way to one of the machine's files from outside.
func (m *machine) path(name string) string { return fmt.Sprintf("/proc/%d/root%s", m.pid, name) }

// run requires a shell command in the machine to succeed, and returns its output.
func (m *machine) run(command string) string {
	m.t.Helper()
	cmd := exec.Command(need.Program(m.t, "nsenter", "util-linux"), "--target", fmt.Sprint(m.pid), "--mount", "--pid", "--uts", "--ipc", "sh", "-ec", command)
	cmd.Env = []string{systemPath}
	return m.finish(cmd, 0)
}

// start runs the installed unit, with further settings, and changed to log without a journal.
func (m *machine) start(unit string, settings ...string) {
	m.t.Helper()
	template, _, _ := strings.Cut(unit, "@")
	m.run(fmt.Sprintf(`cd /etc/systemd/system; ln -s /usr/lib/systemd/system/%[3]s@.service .; mkdir %[1]s.d
		printf '%%s\n' [Service] StandardOutput=append:/run/unit.log '%[2]s' > %[1]s.d/test.conf
		systemctl daemon-reload; systemctl start %[1]s`, unit, strings.Join(settings, "\n"), template))
}
