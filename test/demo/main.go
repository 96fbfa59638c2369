// Demo runs autotamd against an unmodified wireguard-go, on two hosts that are
// network namespaces of its own, and shows what crosses between them.
package main

import (
	"fmt"
	"os"
	"time"

	"autotam/test/internal/lab"
)

func main() {
	lab.Isolate()
	if err := lab.Run(demo); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func demo(l *lab.Lab) {
	fmt.Println("Building autotamd and wireguard-go, and starting two hosts")
	alice, bob := l.Host("alice"), l.Host("bob")
	relay := l.Relay(bob.Endpoint4())
	ours := alice.Start(lab.AutotamdWith("wg_initiator.at"), bob.At(relay.Endpoint))
	theirs := bob.Start(lab.WireGuardGo(), alice.Peer())
	fmt.Printf("  alice  %s  autotamd -role wg_initiator.at -tun %s\n", alice.Inner4, ours.Interface)
	fmt.Printf("  bob    %s  wireguard-go %s\n", bob.Inner4, theirs.Interface)

	fmt.Println("\nThe handshake and the first ping, as seen on the wire")
	alice.MustPing(bob.Inner4)
	for _, d := range relay.Recorded() {
		fmt.Println(" ", describe(d))
	}
	fmt.Printf("  bob reports a handshake with %s at %s\n", alice.Key.PublicKey(),
		theirs.Peer(alice.Identity).LastHandshakeTime.Format(time.TimeOnly))

	ours.SetPeers(bob.At(bob.Endpoint4())) // the relay would only slow the rest down
	fmt.Println("\nPing from alice")
	for range 3 {
		elapsed, err := alice.Ping(bob.Inner4, 56, lab.Patience)
		l.Check(err)
		fmt.Printf("  reply from %s in %.2f ms\n", bob.Inner4, elapsed.Seconds()*1000)
	}

	fmt.Println("\nTCP, with the SHA-256 that both ends computed")
	for _, hosts := range [][2]*lab.Host{{alice, bob}, {bob, alice}} {
		from, to := hosts[0], hosts[1]
		start := time.Now()
		digest := from.MustSend(to, to.Inner4, 100*lab.MB)
		fmt.Printf("  %-12s  %d MB in %.1f s  %x\n", from.Name+" to "+to.Name, digest.Bytes/lab.MB, time.Since(start).Seconds(), digest.SHA256)
	}

	if code := ours.Stop(); code != 0 {
		l.Check(fmt.Errorf("autotamd ended with exit code %d", code))
	}
	fmt.Println("\nEvery byte that alice sent or accepted went through protocols/wireguard/wg_initiator.at.")
}

func describe(d lab.Datagram) string {
	direction := "alice <- bob"
	if d.ToServer {
		direction = "alice -> bob"
	}
	kinds := map[byte]string{1: "initiation", 2: "response", 3: "cookie", 4: "transport"}
	return fmt.Sprintf("%s  %-10s  %3d bytes  %x...", direction, kinds[d.Data[0]], len(d.Data), d.Data[:20])
}
