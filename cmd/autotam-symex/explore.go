package main

import (
	"path/filepath"
	"runtime"
	"slices"

	"autotam/dsl/ir"
	"autotam/internal/embedded"
	"autotam/symex"
)

// A result is the report on one file, or why it could not be loaded.
type result struct {
	path   string
	prog   *ir.Program
	err    error
	report *symex.Report
	done   chan struct{} // closed once report is set, or will not be
}

// load reads the roles. A file that one of them includes is left out, since *.at
// names shared steps too.
func load(paths []string) []*result {
	var results []*result
	included := map[string]bool{}
	for _, path := range paths {
		r := &result{path: path, done: make(chan struct{})}
		r.prog, r.err = embedded.LoadRole(path)
		results = append(results, r)
		if r.err == nil {
			for _, file := range r.prog.Files[1:] {
				included[filepath.Clean(file.Path)] = true
			}
		}
	}
	return slices.DeleteFunc(results, func(r *result) bool { return r.err != nil && included[filepath.Clean(r.path)] })
}

// explore starts to work on the roles, one on each core.
func explore(paths []string, options symex.Options) []*result {
	results := load(paths)
	queue := make(chan *result, len(results))
	for _, r := range results {
		queue <- r
	}
	close(queue)
	for range runtime.GOMAXPROCS(0) {
		go func() {
			for r := range queue {
				if r.err == nil {
					r.report = symex.Explore(r.prog, options)
				}
				close(r.done)
			}
		}()
	}
	return results
}
