package main

import (
	"os/exec"
	"strings"
	"testing"

	"autotam/internal/need"
)

func TestNoTranslatorAndNoNetworkStackIsLinked(t *testing.T) {
	packages, err := exec.Command(need.Program(t, "go", "golang"), "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	for name := range strings.FieldsSeq(string(packages)) {
		translates := strings.HasPrefix(name, "autotam/translator") && name != "autotam/translator/record"
		if translates || strings.HasPrefix(name, "gvisor.dev/") || strings.HasPrefix(name, "golang.zx2c4.com/") {
			t.Errorf("autotamd links %s", name)
		}
	}
}
