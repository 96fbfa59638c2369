package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"go.uber.org/zap"

	"autotam/internal/config"
)

// hookGrace is how long a hook that was asked to stop may take to do so.
const hookGrace = 2 * time.Second

// hooks runs a file's PreUp, PostUp, PreDown and PostDown commands. The down
// hooks are owed once an up hook has succeeded or the start is complete, and a
// file carries that debt over a kill (recovery.go). A command may hold a key, so
// messages give only its line.
type hooks struct {
	list   []config.Hook
	file   string
	name   string       // of the interface
	before func()       // is called before each hook
	onDebt func() error // is called when a kill would leave the down hooks owed
	output io.Writer
	log    *zap.Logger
	owed   bool
	noted  bool // onDebt has been called
	// carryOn runs the rest of a hook after one of its commands has failed. After a kill, part of
	// what it undoes has gone with the interface.
	carryOn bool
}

func isUp(hook config.Hook) bool { return hook.Phase == config.PreUp || hook.Phase == config.PostUp }

func isDown(hook config.Hook) bool { return !isUp(hook) }

// up stops at the first failure.
func (h *hooks) up(ctx context.Context, phase config.Phase) error {
	for _, hook := range h.list {
		if hook.Phase != phase {
			continue
		}
		// A kill may come when the hook has done half of its work.
		if err := h.noteDebt(); err != nil {
			return err
		}
		if err := h.run(ctx, hook); err != nil {
			return err
		}
		h.owed = true
	}
	return nil
}

// down carries on after a failure, so that as much as possible is undone.
func (h *hooks) down(phase config.Phase) (err error) {
	for _, hook := range h.list {
		if h.owed && hook.Phase == phase {
			err = errors.Join(err, h.run(context.Background(), hook))
		}
	}
	return err
}

func (h *hooks) owe() error {
	h.owed = true
	return h.noteDebt()
}

func (h *hooks) noteDebt() error {
	h.noted = true
	return h.onDebt()
}

// clearDebt records that the down hooks have run.
func (h *hooks) clearDebt() error {
	if !h.owed && !h.noted {
		return nil
	}
	h.owed = false
	h.noted = false
	return removeIfThere(debtPath(h.name))
}

// replace takes a reloaded file's hooks, unless its down hooks would undo other
// up hooks than those that ran.
func (h *hooks) replace(list []config.Hook) {
	ups := func(list []config.Hook) []config.Hook { return slices.DeleteFunc(slices.Clone(list), isDown) }
	same := func(a, b config.Hook) bool { return a.Phase == b.Phase && a.Command == b.Command }
	if !slices.EqualFunc(ups(h.list), ups(list), same) {
		h.log.Warn("PreUp or PostUp has changed; the new hooks take effect at the next start")
		return
	}
	h.list = list
}

func (h *hooks) run(ctx context.Context, hook config.Hook) error {
	h.before()
	where := fmt.Sprintf("%s:%d", h.file, hook.Line)
	h.log.Info("running "+string(hook.Phase), zap.String("at", where))
	shell := hookShell()
	if !h.carryOn {
		shell = append(shell, "-e") // as under wg-quick, the first command that fails ends the hook
	}
	// The command goes by the environment, since every user can read arguments.
	cmd := exec.CommandContext(ctx, shell[0], append(shell[1:], "-c", `eval "unset AUTOTAM_HOOK; $AUTOTAM_HOOK"`)...)
	cmd.Env = append(os.Environ(), "AUTOTAM_HOOK="+strings.ReplaceAll(hook.Command, "%i", h.name), "INTERFACE="+h.name)
	cmd.Stdout = h.output
	cmd.Stderr = h.output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	cmd.WaitDelay = hookGrace
	if err := cmd.Run(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return fmt.Errorf("%s: %s failed (%w); try the command by hand", where, hook.Phase, err)
	}
	return nil
}

// hookShell returns the shell for hooks, with the options that wg-quick sets.
func hookShell() []string {
	if _, err := exec.LookPath("bash"); err != nil {
		return []string{"/bin/sh"}
	}
	return []string{"bash", "-o", "pipefail", "-O", "extglob"}
}
