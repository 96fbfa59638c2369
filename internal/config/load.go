package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"

	"autotam/internal/engine"
)

// maxSize leaves room for the most peers that an interface can have.
const maxSize = 32 << 20

// Load reads and parses a file, and also describes the file as it was then. It
// refuses hooks in a file that anyone but root and this user could have written.
func Load(path string, parameters ParameterNames) (*File, fs.FileInfo, error) {
	data, info, err := Read(path)
	if err != nil {
		return nil, nil, err
	}
	defer clear(data)
	file, err := Parse(path, data, parameters)
	if err != nil {
		return file, nil, err
	}
	if len(file.Hooks) > 0 {
		if why := writableByOthers(info); why != "" {
			hook := file.Hooks[0]
			return nil, nil, Problems{{path, hook.Line, fmt.Sprintf(
				"%s would run a command from a file that others can write (%s); run `chown root %s; chmod 600 %[3]s`",
				hook.Phase, why, path)}}
		}
	}
	if file.PrivateKey != (engine.Key{}) && IsPublic(info) {
		file.Warnings.Add(ExposedKey(path))
	}
	return file, info, nil
}

// Read returns the bytes of a configuration file, and describes it.
func Read(path string) ([]byte, fs.FileInfo, error) {
	f, err := os.Open(path)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, nil, fmt.Errorf("%w; run as root, or name a readable file with -config", err)
	case err != nil:
		return nil, nil, fmt.Errorf("%w; name the configuration file with -config", err)
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, nil, err
	}
	if info.IsDir() {
		return nil, nil, fmt.Errorf("%s is a folder; name the configuration file in it", path)
	}
	var data bytes.Buffer
	if info.Size() <= maxSize {
		data.Grow(int(info.Size()) + bytes.MinRead)
		if _, err := data.ReadFrom(io.LimitReader(f, maxSize+1)); err != nil {
			return nil, nil, err
		}
	}
	if info.Size() > maxSize || data.Len() > maxSize {
		return nil, nil, fmt.Errorf("%s is over %d MB, so it is not a configuration file; check the path", path, maxSize>>20)
	}
	return data.Bytes(), info, nil
}

// ExposedKey is the warning about a file with a private key that IsPublic.
func ExposedKey(path string) Problem {
	return Problem{path, 1, "everyone may read this file, and it holds a private key; run `chmod 600 " + path + "`"}
}

// IsPublic reports whether everyone may read a file. On Windows the mode does not tell.
func IsPublic(info fs.FileInfo) bool {
	return runtime.GOOS != "windows" && info.Mode().Perm()&0o004 != 0
}

func writableByOthers(info fs.FileInfo) string {
	if info.Mode().Perm()&0o022 != 0 {
		return fmt.Sprintf("its mode is %04o", info.Mode().Perm())
	}
	if owner, _ := ownerOf(info); owner != 0 && owner != os.Geteuid() {
		return fmt.Sprintf("it belongs to user %d", owner)
	}
	return ""
}
