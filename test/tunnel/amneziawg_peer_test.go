//go:build amneziawg

package tunnel

import (
	"fmt"
	"os"
	"testing"

	"autotam/test/internal/lab"
)

func TestAgainstAmneziaWGGo(t *testing.T) {
	if os.Getenv(lab.AmneziaWGGoVariable) == "" {
		t.Fatalf("set %s to the path of amneziawg-go", lab.AmneziaWGGoVariable)
	}
	t.Parallel()
	sets := map[string]lab.Parameters{"1.0": version1, "2.0": version2}
	for seed := range uint64(20) {
		sets[fmt.Sprint("seed ", seed)] = randomParameters(seed)
	}
	for name, parameters := range sets {
		for _, p := range []pairing{{"initiator", lab.Autotamd(), lab.AmneziaWGGo()}, {"responder", lab.AmneziaWGGo(), lab.Autotamd()}} {
			run(t, name+","+p.name, func(t *testing.T, l *lab.Lab) {
				t.Log(parameters)
				testAmneziaWG(t, l, p, parameters)
			})
		}
	}
}
