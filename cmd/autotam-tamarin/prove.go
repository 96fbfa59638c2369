package main

import (
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"autotam/internal/embedded"
	"autotam/translator"
	"autotam/translator/record"
)

type proveFlags struct {
	translator.Options
	json, write, strict bool
	diagrams            string
	file                string
}

func parseProve(args []string) (*proveFlags, error) {
	f := &proveFlags{}
	flags := flag.NewFlagSet("prove", flag.ContinueOnError)
	flags.Func("lemma", "", func(names string) error {
		f.Lemmas = append(f.Lemmas, strings.Split(names, ",")...)
		return nil
	})
	flags.DurationVar(&f.Timeout, "timeout", 10*time.Minute, "")
	flags.DurationVar(&f.NonceTimeout, "nonce-timeout", 0, "")
	flags.BoolVar(&f.strict, "strict", false, "")
	flags.IntVar(&f.Jobs, "jobs", 0, "")
	flags.BoolVar(&f.json, "json", false, "")
	flags.StringVar(&f.diagrams, "diagram", "", "")
	flags.BoolVar(&f.write, "write", false, "")
	flags.StringVar(&f.Prover, "prover", "", "")
	files, err := parse(flags, args)
	switch {
	case err != nil:
		return nil, err
	case len(files) != 1 || strings.HasSuffix(files[0], ".at"):
		return nil, usageError("prove needs one property file")
	case f.Timeout < 0 || f.Jobs < 0:
		return nil, usageError("-timeout and -jobs cannot be negative")
	case f.NonceTimeout < 0:
		return nil, usageError("-nonce-timeout cannot be negative")
	case f.write && len(f.Lemmas) > 0:
		return nil, usageError("a record covers every lemma, so -write cannot go with -lemma")
	default:
		f.file = files[0]
		return f, nil
	}
}

func prove(args []string, stdout, stderr io.Writer) error {
	f, err := parseProve(args)
	if err != nil {
		return err
	}
	if path, _ := embedded.Path(f.file); path != "" && f.write {
		return usageError("-write needs a property file on disk, and " + f.file + " is the embedded one")
	}
	protocol, err := loadProperties(f.file)
	if err != nil {
		return err
	}
	if f.diagrams != "" {
		if err := os.MkdirAll(f.diagrams, 0o777); err != nil {
			return err
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	out := newPrinter(protocol, stdout)
	progress := showProgress(stderr, protocol.Count(f.Lemmas))
	f.Started = progress.started
	f.Finished = func(r translator.Result) {
		progress.finished(r.Name)
		if !f.json {
			out.finished(r)
		}
	}
	report, err := protocol.Prove(ctx, f.Options)
	progress.stop()
	if ctx.Err() != nil {
		return workError{errors.New("interrupted; nothing was written")}
	}
	if err != nil {
		return err
	}

	finish := out.summary
	if f.json {
		finish = out.json
	}
	if err := errors.Join(finish(report), f.save(protocol, report)); err != nil {
		return workError{err}
	}
	for _, r := range report.Results {
		isUnchecked := r.Assumes != "" || r.Play != nil && r.Play.Result != translator.Confirmed
		if !r.AsExpected() || f.strict && isUnchecked {
			return errUnproved
		}
	}
	return nil
}

// save writes the files that the flags ask for.
func (f *proveFlags) save(protocol *translator.Protocol, report *translator.Report) error {
	var errs []error
	for _, r := range report.Results {
		if f.diagrams != "" && len(r.Attack) > 0 {
			errs = append(errs, replaceFile(filepath.Join(f.diagrams, r.Name+".mmd"), []byte(r.Diagram())))
		}
	}
	if f.write {
		dir := filepath.Dir(f.file)
		errs = append(errs,
			replaceFile(filepath.Join(dir, protocol.TheoryName()), []byte(protocol.Theory())),
			replaceFile(filepath.Join(dir, protocol.Name()+record.Suffix), report.Record.Bytes()))
	}
	return errors.Join(errs...)
}

// replaceFile leaves either the old file or the whole new one.
func replaceFile(path string, data []byte) error {
	draft := path + ".tmp"
	err := os.WriteFile(draft, data, 0o666)
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft) // it may never have been made
	}
	return err
}
