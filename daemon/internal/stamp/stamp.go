// Package stamp keeps the last timestamp that an interface has sent, so that the next run
// can go on from there whatever its clock says.
//
// The file is written in the background, at once for a first timestamp and then at intervals.
// A killed run may so leave one that is a little old. A peer then refuses one initiation at most,
// since the next comes a longer time later.
package stamp

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	version       = 1
	writeInterval = 3 * time.Second
)

type content struct {
	Version int       `json:"version"`
	Last    time.Time `json:"last"`
}

// A File holds one timestamp. Its methods are safe for concurrent use.
type File struct {
	path string
	warn func(error)
	due  chan struct{}
	stop chan struct{}
	done sync.WaitGroup

	mu   sync.Mutex
	last time.Time

	// These belong to whoever calls flush, which is one goroutine at a time.
	written time.Time
	warned  bool
}

// Open returns the file of the named interface in dir, which need not exist. warn hears why it
// cannot be read, and once why it cannot be written.
func Open(dir, name string, warn func(error)) *File {
	f := &File{path: filepath.Join(dir, name+".timestamp"), warn: warn, due: make(chan struct{}, 1), stop: make(chan struct{})}
	last, err := read(f.path)
	if err != nil {
		warn(fmt.Errorf("%s is passed over, and will be replaced: %w", f.path, err))
	}
	f.last = last
	f.written = last
	f.done.Go(f.keep)
	return f
}

func read(path string) (time.Time, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return time.Time{}, nil
	}
	var c content
	if err == nil {
		err = json.Unmarshal(data, &c)
	}
	if err == nil && c.Version != version {
		err = fmt.Errorf("it has version %d, and this program reads version %d", c.Version, version)
	}
	if err != nil {
		return time.Time{}, err
	}
	return c.Last, nil
}

// Last returns the latest timestamp, or the zero time.
func (f *File) Last() time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.last
}

// Note takes a timestamp that is about to be sent. It does not block.
func (f *File) Note(t time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if t.After(f.last) {
		f.last = t
	}
	select {
	case f.due <- struct{}{}:
	default:
	}
}

// Close writes the latest timestamp, if that is still to do.
func (f *File) Close() {
	close(f.stop)
	f.done.Wait()
	f.flush()
}

func (f *File) keep() {
	for {
		select {
		case <-f.due:
			f.flush()
		case <-f.stop:
			return
		}
		select {
		case <-time.After(writeInterval):
		case <-f.stop:
			return
		}
	}
}

func (f *File) flush() {
	last := f.Last()
	if last.Equal(f.written) {
		return
	}
	err := write(f.path, last)
	if err == nil {
		f.written = last
	} else if !f.warned {
		f.warned = true
		f.warn(fmt.Errorf("cannot keep the last timestamp, so peers will refuse a run whose clock is set back: %w; give -state a writable folder", err))
	}
}

// write replaces the file in one step, which a power cut cannot leave half done.
func write(path string, last time.Time) error {
	data, err := json.Marshal(content{version, last.UTC()})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(append(data, '\n'))
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
