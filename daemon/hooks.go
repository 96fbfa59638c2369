package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"go.uber.org/zap"

	"autotam/daemon/internal/config"
)

// hookPatience is how long a hook that was asked to stop may take to do so.
const hookPatience = 2 * time.Second

// hooks runs a file's PreUp, PostUp, PreDown and PostDown commands. The down
// hooks are owed once an up hook has succeeded or the start is complete, and a
// marker file carries that debt over a kill. A command may hold a key, so
// messages give only its line.
type hooks struct {
	list   []config.Hook
	file   string
	name   string // of the interface
	marker string
	before func() // is called before each hook
	output io.Writer
	log    *zap.Logger
	owed   bool
}

func isUp(hook config.Hook) bool { return hook.Phase == config.PreUp || hook.Phase == config.PostUp }

func isDown(hook config.Hook) bool { return !isUp(hook) }

// up stops at the first failure.
func (h *hooks) up(ctx context.Context, phase config.Phase) error {
	for _, hook := range h.list {
		if hook.Phase != phase {
			continue
		}
		if err := h.run(ctx, hook); err != nil {
			return err
		}
		if err := h.owe(); err != nil {
			return err
		}
	}
	return nil
}

// down carries on after a failure, so that as much as possible is undone.
func (h *hooks) down(phase config.Phase) error {
	if !h.owed {
		return nil
	}
	return h.runAll(context.Background(), phase)
}

func (h *hooks) runAll(ctx context.Context, phase config.Phase) (err error) {
	for _, hook := range h.list {
		if hook.Phase == phase {
			err = errors.Join(err, h.run(ctx, hook))
		}
	}
	return err
}

func (h *hooks) owe() error {
	h.owed = true
	if !slices.ContainsFunc(h.list, isDown) {
		return nil
	}
	return os.WriteFile(h.marker, nil, 0o600)
}

// settle records that the down hooks have run.
func (h *hooks) settle() error {
	if !h.owed {
		return nil
	}
	h.owed = false
	if err := os.Remove(h.marker); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// finishKilledRun runs the down hooks that a killed daemon owed, so that the up
// hooks do not trip over their own work.
func (h *hooks) finishKilledRun(ctx context.Context) {
	if os.Remove(h.marker) != nil {
		return
	}
	h.log.Warn("the previous run was killed, so its down hooks run first")
	if err := errors.Join(h.runAll(ctx, config.PreDown), h.runAll(ctx, config.PostDown)); err != nil {
		h.log.Warn(err.Error())
	}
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
	if err := h.owe(); err != nil {
		h.log.Warn(err.Error())
	}
}

func (h *hooks) run(ctx context.Context, hook config.Hook) error {
	h.before()
	where := fmt.Sprintf("%s:%d", h.file, hook.Line)
	h.log.Info("running "+string(hook.Phase), zap.String("at", where))
	// As under wg-quick, the first command that fails ends the hook.
	shell := []string{"bash", "-e", "-o", "pipefail"}
	if _, err := exec.LookPath("bash"); err != nil {
		shell = []string{"/bin/sh", "-e"}
	}
	// The command goes by the environment, since every user can read arguments.
	cmd := exec.CommandContext(ctx, shell[0], append(shell[1:], "-c", `eval "unset AUTOTAM_HOOK; $AUTOTAM_HOOK"`)...)
	cmd.Env = append(os.Environ(), "AUTOTAM_HOOK="+strings.ReplaceAll(hook.Command, "%i", h.name), "INTERFACE="+h.name)
	cmd.Stdout = h.output
	cmd.Stderr = h.output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	cmd.WaitDelay = hookPatience
	if err := cmd.Run(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return fmt.Errorf("%s: %s failed (%w); try the command by hand", where, hook.Phase, err)
	}
	return nil
}
