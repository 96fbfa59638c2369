//go:build !linux

package main

import (
	"errors"
	"io"
)

func isolate() error { return errors.New("only Linux has network namespaces") }

func inNamespaces(io.Writer) error { return isolate() }
