package netconf

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// srcValidMark makes the reverse path filter heed the firewall mark.
const srcValidMark = "net/ipv4/conf/all/src_valid_mark"

// setSrcValidMark turns the sysctl on for an IPv4 default route. No notice tells of a change to
// it, so each look reads it.
func (l *Link) setSrcValidMark(newPlan bool) error {
	if !slices.ContainsFunc(l.defaults(), is4) {
		return l.unsetSrcValidMark()
	}
	value, err := readSysctl(srcValidMark)
	if err == nil && value != "1" && !l.waived.srcValidMark {
		err = l.turnSrcValidMarkOn()
		if err == nil && !newPlan {
			l.warn(errors.New("another program turned src_valid_mark off, and it is on again"))
		}
	}
	if err != nil && newPlan {
		l.warnOfStrictFilter(err)
	}
	return nil
}

func (l *Link) warnOfStrictFilter(cause error) {
	l.warn(fmt.Errorf("the default route works only while rp_filter is not strict: %w", cause))
}

func (l *Link) turnSrcValidMarkOn() error {
	l.journal.SrcValidMark = true
	if err := l.journal.save(); err != nil {
		return err
	}
	if err := writeSysctl(srcValidMark, "1"); err != nil {
		l.journal.SrcValidMark = false
		return errors.Join(err, l.journal.save())
	}
	return nil
}

// unsetSrcValidMark turns it back off if this link turned it on and no other tunnel has
// come to need it since.
func (l *Link) unsetSrcValidMark() error {
	if !l.journal.SrcValidMark {
		return nil
	}
	rules, err := l.handle.RuleList(unix.AF_INET)
	if err == nil && !slices.ContainsFunc(rules, func(r netlink.Rule) bool { return r.Invert && r.Mark != 0 }) {
		err = writeSysctl(srcValidMark, "0")
	}
	l.journal.SrcValidMark = false
	return errors.Join(err, l.journal.save())
}

func sysctlPath(name string) string { return "/proc/sys/" + name }

func readSysctl(name string) (string, error) {
	value, err := os.ReadFile(sysctlPath(name))
	return strings.TrimSpace(string(value)), err
}

func writeSysctl(name, value string) error { return os.WriteFile(sysctlPath(name), []byte(value), 0) }
