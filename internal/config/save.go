package config

import (
	"errors"
	"os"
	"path/filepath"
)

// Save replaces the file at path, or the target of the link there, in one step:
// whatever happens, it holds either the old text or the new. Only its owner can
// read it afterwards.
func (f *File) Save(path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	temp, err := os.CreateTemp(dir.Name(), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil {
		_ = temp.Chown(ownerOf(info)) // without CAP_CHOWN it becomes ours
	}
	_, err = temp.Write(f.Format())
	err = errors.Join(err, temp.Sync(), temp.Close())
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return dir.Sync()
}
