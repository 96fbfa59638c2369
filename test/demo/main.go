// Demo runs the proved roles against an unmodified wireguard-go. Where it can, it runs autotamd on two
// hosts that are network namespaces of its own. Anywhere else it runs the library over loopback.
package main

import (
	"fmt"
	"os"
)

func main() {
	demo := inNamespaces
	if err := isolate(); err != nil {
		fmt.Printf("autotamd cannot run here, so this is the tunnel that needs no privilege\n  %v\n\n", err)
		demo = overLoopback
	}
	if err := demo(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}
