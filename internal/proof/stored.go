package proof

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"autotam/dsl/text"
	"autotam/translator/record"
)

// A stored record is one that was read from a file.
type stored struct {
	*record.Record
	path    string
	builtIn bool
}

func (r stored) name() string {
	if r.builtIn {
		return "embedded:" + r.path
	}
	return r.path
}

// beside returns the path of a file that r names.
func (r stored) beside(name string) string {
	return filepath.Join(filepath.Dir(r.path), filepath.FromSlash(clip(name)))
}

// propertyFile returns the path of the file from which r was proved.
func (r stored) propertyFile() string {
	if len(r.Properties) == 0 {
		return strings.TrimSuffix(r.path, record.Suffix) + ".props"
	}
	return r.beside(r.Properties[0].Name)
}

// foldersOf returns the folder of each role's file and, if that is a symbolic link,
// the folder of its target. No folder comes twice.
func foldersOf(roles []Role) []string {
	var folders []string
	add := func(file string) {
		folder := filepath.Dir(file)
		if !slices.ContainsFunc(folders, func(old string) bool { return sameFolder(old, folder) }) {
			folders = append(folders, folder)
		}
	}
	for _, role := range roles {
		if role.Path == "" {
			continue
		}
		add(role.Path)
		if target, err := filepath.EvalSymlinks(role.Path); err == nil {
			add(target)
		}
	}
	return folders
}

func sameFolder(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return a == b || errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// readBeside returns the records in folders, and says why any other could not be read.
func readBeside(folders []string) (records []stored, unreadable []string) {
	for _, folder := range folders {
		entries, err := os.ReadDir(folder)
		if err != nil {
			unreadable = append(unreadable, fmt.Sprintf("cannot look for a record in %s: %v", folder, withoutPath(err)))
		}
		for _, entry := range entries {
			if !strings.HasSuffix(entry.Name(), record.Suffix) {
				continue
			}
			path := filepath.Join(folder, entry.Name())
			r, err := readRecord(os.DirFS(folder), entry.Name())
			if err != nil {
				unreadable = append(unreadable, fmt.Sprintf("cannot use %s: %v", path, withoutPath(err)))
				continue
			}
			records = append(records, stored{Record: r, path: path})
		}
	}
	return records, unreadable
}

// readBuiltIn passes over a record that cannot be read, which a test of the build reports.
func readBuiltIn(fsys fs.FS) []stored {
	var records []stored
	paths, _ := fs.Glob(fsys, "*/*"+record.Suffix) // the pattern is well-formed
	for _, path := range paths {
		if r, err := readRecord(fsys, path); err == nil {
			records = append(records, stored{Record: r, path: path, builtIn: true})
		}
	}
	return records
}

func readRecord(fsys fs.FS, name string) (*record.Record, error) {
	data, err := readFile(fsys, name)
	if err != nil {
		return nil, err
	}
	return record.Parse(data)
}

// readFile neither waits on a pipe nor reads without end.
func readFile(fsys fs.FS, name string) ([]byte, error) {
	info, err := fs.Stat(fsys, name)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	file, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, text.MaxFileSize+1))
	if len(data) > text.MaxFileSize {
		return nil, fmt.Errorf("it is larger than %d bytes", text.MaxFileSize)
	}
	return data, err
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
