package netconf

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	resolvConf = "/etc/resolv.conf"
	// resolvedUpstream is there while systemd-resolved runs, and lists the servers that it asks.
	resolvedUpstream = "/run/systemd/resolve/resolv.conf"
	interfaceOrder   = "/etc/resolvconf/interface-order"
	helperTimeout    = 30 * time.Second
)

// A dnsMethod is a way to set the host's name servers.
type dnsMethod string

const (
	byResolvconf dnsMethod = "resolvconf"
	byResolvectl dnsMethod = "resolvectl"
	byEditing    dnsMethod = "file"
)

// chooseDNSMethod leaves resolv.conf to the program that manages it, if there is one.
func chooseDNSMethod() dnsMethod {
	if _, err := exec.LookPath("resolvconf"); err == nil {
		return byResolvconf
	}
	if _, err := os.Stat(resolvedUpstream); err == nil {
		return byResolvectl
	}
	return byEditing
}

func (l *Link) setDNS(dns DNS) error {
	if len(dns.Servers) == 0 {
		return l.unsetDNS()
	}
	if slices.Equal(dns.Servers, l.dns.Servers) && slices.Equal(dns.Search, l.dns.Search) {
		return nil
	}
	if l.journal.DNS == "" {
		l.journal.DNS = chooseDNSMethod()
		if err := l.journal.save(); err != nil {
			return err
		}
	}
	l.dns = DNS{}
	var err error
	switch l.journal.DNS {
	case byResolvconf:
		err = runHelper(dns.lines(), "resolvconf", "-a", l.resolvconfName(), "-m", "0", "-x")
	case byResolvectl:
		servers := []string{"dns", l.name}
		for _, server := range dns.Servers {
			servers = append(servers, server.String())
		}
		err = errors.Join(runHelper("", "resolvectl", servers...),
			runHelper("", "resolvectl", append([]string{"domain", l.name, "~."}, dns.Search...)...))
	case byEditing:
		err = editResolvConf(l.name, dns)
	}
	if err != nil {
		return fmt.Errorf("setting the name servers: %w; mend that, or remove the DNS line", err)
	}
	l.dns = dns
	return nil
}

func (l *Link) unsetDNS() error {
	var err error
	switch l.journal.DNS {
	case "":
		return nil
	case byResolvconf:
		err = runHelper("", "resolvconf", "-d", l.resolvconfName(), "-f")
	case byResolvectl:
		// systemd-resolved forgets a deleted interface by itself.
		if _, gone := l.handle.LinkByIndex(l.index()); gone == nil {
			err = runHelper("", "resolvectl", "revert", l.name)
		}
	case byEditing:
		err = editResolvConf(l.name, DNS{})
	}
	if err != nil {
		err = fmt.Errorf("restoring the name servers: %w", err)
	}
	l.dns, l.journal.DNS = DNS{}, ""
	return errors.Join(err, l.journal.save())
}

// resolvconfName is a record name that Debian's resolvconf ranks first among
// interfaces, as it has no other notion of priority.
func (l *Link) resolvconfName() string {
	order, _ := os.ReadFile(interfaceOrder)
	if first := regexp.MustCompile(`(?m)^([A-Za-z0-9-]+)\*$`).FindSubmatch(order); first != nil {
		return string(first[1]) + "." + l.name
	}
	return l.name
}

func runHelper(input, program string, args ...string) error {
	ctx, cancel := context.WithTimeout(context.Background(), helperTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin = strings.NewReader(input)
	cmd.WaitDelay = time.Second
	if output, err := cmd.CombinedOutput(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return fmt.Errorf("%s: %w: %s", program, err, bytes.TrimSpace(output))
	}
	return nil
}

// editResolvConf writes in place, because the file is often a mount point.
func editResolvConf(name string, dns DNS) error {
	flags := os.O_RDWR
	if len(dns.Servers) > 0 {
		flags |= os.O_CREATE
	}
	file, err := os.OpenFile(resolvConf, flags, 0o644)
	if err != nil {
		if len(dns.Servers) == 0 && errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	}
	defer file.Close()
	// Other tunnels edit the same file.
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX); err != nil {
		return fmt.Errorf("locking %s: %w", resolvConf, err)
	}
	var old bytes.Buffer
	if _, err := old.ReadFrom(file); err != nil {
		return err
	}
	edited := withNameServers(old.String(), name, dns)
	if _, err := file.WriteAt([]byte(edited), 0); err != nil {
		return err
	}
	return file.Truncate(int64(len(edited)))
}

// HostNameServers lists the name servers that the host would ask directly.
func HostNameServers() []netip.Addr {
	for _, path := range []string{resolvedUpstream, resolvConf} {
		if content, err := os.ReadFile(path); err == nil {
			return nameServers(string(content))
		}
	}
	return nil
}
