// Package logging makes the log of a command that keeps running.
package logging

import (
	"fmt"
	"os"
	"strings"

	"github.com/coreos/go-systemd/v22/journal"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// New returns a log on standard error that follows LOG_LEVEL.
func New() *zap.Logger { return newLogger(zap.InfoLevel, os.Stderr, journal.StderrIsJournalStream) }

// LikeWireGuardGo is New with that program's defaults: errors only, on standard output.
func LikeWireGuardGo() *zap.Logger {
	return newLogger(zap.ErrorLevel, os.Stdout, journal.StdoutIsJournalStream)
}

func newLogger(level zapcore.Level, out *os.File, isJournal func() (bool, error)) *zap.Logger {
	switch strings.ToLower(os.Getenv("LOG_LEVEL")) {
	case "verbose", "debug":
		level = zap.DebugLevel
	case "info":
		level = zap.InfoLevel
	case "warn":
		level = zap.WarnLevel
	case "error":
		level = zap.ErrorLevel
	case "silent":
		return zap.NewNop()
	}
	format := zap.NewDevelopmentEncoderConfig()
	format.ConsoleSeparator = " "
	if toJournal, _ := isJournal(); toJournal {
		format.TimeKey = zapcore.OmitKey
		format.EncodeLevel = encodePriority
	}
	return zap.New(zapcore.NewCore(zapcore.NewConsoleEncoder(format), zapcore.Lock(out), level))
}

// encodePriority starts a line as sd-daemon(3) asks, so that `journalctl -p` works.
func encodePriority(level zapcore.Level, out zapcore.PrimitiveArrayEncoder) {
	priority := journal.PriErr
	switch level {
	case zap.DebugLevel:
		priority = journal.PriDebug
	case zap.InfoLevel:
		priority = journal.PriInfo
	case zap.WarnLevel:
		priority = journal.PriWarning
	default:
	}
	out.AppendString(fmt.Sprintf("<%d>%s", priority, level.CapitalString()))
}
