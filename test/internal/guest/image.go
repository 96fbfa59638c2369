package guest

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A kernel is an image and the folder of its modules.
type kernel struct{ image, modules string }

// findKernel looks below each root for a cloud kernel, unpacked or installed.
func findKernel(roots ...string) (kernel, bool) {
	for _, root := range roots {
		images, _ := filepath.Glob(filepath.Join(root, "boot/vmlinuz-*-cloud-amd64"))
		for _, image := range images {
			version := strings.TrimPrefix(filepath.Base(image), "vmlinuz-")
			for _, lib := range []string{"lib", "usr/lib"} {
				modules := filepath.Join(root, lib, "modules", version)
				if _, err := os.Stat(modules); err == nil {
					return kernel{image, modules}, true
				}
			}
		}
	}
	return kernel{}, false
}

// initScript loads the modules, then runs each line from the console and
// follows its output with doneMark and the exit code.
const initScript = `#!/bin/busybox sh
/bin/busybox --install -s /bin
mkdir -p /proc /sys /dev /run /var && ln -s /run /var/run
mount -t proc proc /proc && mount -t sysfs sysfs /sys && mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module 2>/dev/null; done
stty -echo -onlcr
while echo "` + doneMark + `$?"; read -r line; do eval "$line" </dev/null; done
`

const doneMark = "done with exit code "

// An initramfs is a folder that is being filled.
type initramfs struct {
	dir     string
	busybox string
	modules []string // added so far, in the order of loading
}

func (r *initramfs) write(path string, data []byte) error {
	path = filepath.Join(r.dir, path)
	return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o755))
}

func (r *initramfs) copy(to, from string) error {
	data, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return r.write(to, data)
}

// addProgram adds a program to /bin, and its shared libraries.
func (r *initramfs) addProgram(path string) error {
	err := r.copy("bin/"+filepath.Base(path), path)
	libraries, _ := exec.Command("ldd", path).Output() // fails for a static program
	for _, word := range strings.Fields(string(libraries)) {
		if filepath.IsAbs(word) {
			err = errors.Join(err, r.copy(word, word))
		}
	}
	return err
}

var dependsField = regexp.MustCompile("\x00depends=([^\x00]*)")

// addModule adds a module after those that it depends on. An unpacked package
// has no modules.dep, so the list comes from the module itself.
func (r *initramfs) addModule(files map[string]string, name string) error {
	name = strings.ReplaceAll(name, "-", "_")
	if name == "" || slices.Contains(r.modules, name) {
		return nil
	}
	path, ok := files[name]
	if !ok {
		return nil // built in
	}
	data, err := os.ReadFile(path)
	if strings.HasSuffix(path, ".xz") {
		data, err = exec.Command(r.busybox, "xzcat", path).Output()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if field := dependsField.FindSubmatch(data); field != nil {
		for dependency := range strings.SplitSeq(string(field[1]), ",") {
			if err := r.addModule(files, dependency); err != nil {
				return err
			}
		}
	}
	r.modules = append(r.modules, name)
	return r.write(fmt.Sprintf("modules/%02d-%s.ko", len(r.modules), name), data)
}

// build returns the archive.
func (r *initramfs) build(k kernel, programs []string) ([]byte, error) {
	files := map[string]string{}
	err := filepath.WalkDir(k.modules, func(path string, _ fs.DirEntry, err error) error {
		if name, _, ok := strings.Cut(filepath.Base(path), ".ko"); ok {
			files[strings.ReplaceAll(name, "-", "_")] = path
		}
		return err
	})
	for _, module := range []string{"virtio_pci", "virtio_net", "tun", "wireguard"} {
		err = errors.Join(err, r.addModule(files, module))
	}
	for _, program := range append(programs, r.busybox) {
		err = errors.Join(err, r.addProgram(program))
	}
	err = errors.Join(err, r.write("init", []byte(initScript)))
	if err != nil {
		return nil, err
	}
	var complaints bytes.Buffer
	cmd := exec.Command(r.busybox, "sh", "-c", `"$0" find . | "$0" cpio -o -H newc`, r.busybox)
	cmd.Dir = r.dir
	cmd.Stderr = &complaints
	archive, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("cpio: %w: %s", err, &complaints)
	}
	return archive, nil
}
