package main

import (
	"fmt"
	"io"
	"time"

	"autotam/test/internal/lab"
)

// isolate moves the program into namespaces of its own, or says why it cannot.
func isolate() error {
	lab.Isolate()
	return lab.Available()
}

func inNamespaces(w io.Writer) error { return lab.Run(func(l *lab.Lab) { betweenHosts(l, w) }) }

func betweenHosts(l *lab.Lab, w io.Writer) {
	fmt.Fprintln(w, "Building autotamd and wireguard-go, and starting two hosts")
	alice := l.Host("alice")
	bob := l.Host("bob")
	relay := l.Relay(bob.Endpoint4())
	ours := alice.Start(lab.AutotamdWith("wg_initiator.at"), bob.At(relay.Endpoint))
	theirs := bob.Start(lab.WireGuardGo(), alice.Peer())
	fmt.Fprintf(w, "  alice  %s  autotamd -role wg_initiator.at -tun %s\n", alice.Inner4, ours.Interface)
	fmt.Fprintf(w, "  bob    %s  wireguard-go %s\n", bob.Inner4, theirs.Interface)

	fmt.Fprintln(w, "\nThe handshake and the first ping, as seen on the wire")
	alice.MustPing(bob.Inner4)
	for _, d := range relay.Recorded() {
		fmt.Fprintln(w, " ", describe(d))
	}
	fmt.Fprintf(w, "  bob reports a handshake with %s at %s\n", alice.Key.PublicKey(),
		theirs.Peer(alice.Identity).LastHandshakeTime.Format(time.TimeOnly))

	ours.SetPeers(bob.At(bob.Endpoint4())) // the relay would only slow the rest down
	fmt.Fprintln(w, "\nPing from alice")
	for range 3 {
		elapsed, err := alice.Ping(bob.Inner4, 56, lab.Patience)
		l.Check(err)
		fmt.Fprintf(w, "  reply from %s in %.2f ms\n", bob.Inner4, elapsed.Seconds()*1000)
	}

	fmt.Fprintln(w, "\nTCP, with the SHA-256 that both ends computed")
	for _, hosts := range [][2]*lab.Host{{alice, bob}, {bob, alice}} {
		from, to := hosts[0], hosts[1]
		start := time.Now()
		digest := from.MustSend(to, to.Inner4, 100*lab.MB)
		fmt.Fprintf(w, "  %-12s  %d MB in %.1f s  %x\n", from.Name+" to "+to.Name, digest.Bytes/lab.MB, time.Since(start).Seconds(), digest.SHA256)
	}

	if code := ours.Stop(); code != 0 {
		l.Check(fmt.Errorf("autotamd ended with exit code %d", code))
	}
	fmt.Fprintln(w, "\nEvery byte that alice sent or accepted went through protocols/wireguard/wg_initiator.at.")
}

func describe(d lab.Datagram) string {
	direction := "alice <- bob"
	if d.ToServer {
		direction = "alice -> bob"
	}
	kinds := map[byte]string{1: "initiation", 2: "response", 3: "cookie", 4: "transport"}
	return fmt.Sprintf("%s  %-10s  %3d bytes  %x...", direction, kinds[d.Data[0]], len(d.Data), d.Data[:20])
}
