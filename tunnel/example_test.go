package tunnel_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/netip"
	"os"

	"golang.zx2c4.com/wireguard/tun"

	"autotam/tunnel"
)

// An HTTP client that goes through the tunnel of a wg-quick file.
func Example_httpClient() {
	config, err := tunnel.LoadConfig("wg0.conf")
	if err != nil {
		log.Fatal(err)
	}
	network, err := tunnel.Open(config)
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()

	client := http.Client{Transport: &http.Transport{DialContext: network.DialContext}}
	response, err := client.Get("http://10.0.0.1/")
	if err != nil {
		status := network.Status() // it says why a peer will not connect
		_ = status.Print(os.Stderr, false)
		return
	}
	defer response.Body.Close()
	_, _ = io.Copy(os.Stdout, response.Body)
}

// A server and a client, each with a tunnel of its own, over loopback.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	serverKey := tunnel.NewKey()
	clientKey := tunnel.NewKey()

	server, err := tunnel.Open(&tunnel.Config{PrivateKey: serverKey, Addresses: []netip.Addr{netip.MustParseAddr("10.0.0.1")}})
	check(err)
	defer server.Close()
	listener, err := server.Listen("tcp", ":80")
	check(err)
	defer listener.Close()
	greet := func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello from inside") }
	go func() { _ = http.Serve(listener, http.HandlerFunc(greet)) }()

	// Peers can come and go while a tunnel runs.
	check(server.SetPeers(tunnel.Peer{PublicKey: clientKey.Public(), AllowedIPs: []netip.Prefix{netip.MustParsePrefix("10.0.0.2/32")}}))

	client, err := tunnel.Open(&tunnel.Config{
		PrivateKey: clientKey,
		Addresses:  []netip.Addr{netip.MustParseAddr("10.0.0.2")},
		Peers: []tunnel.Peer{{
			PublicKey:  serverKey.Public(),
			Endpoint:   fmt.Sprint("127.0.0.1:", server.Status().ListenPort),
			AllowedIPs: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")},
		}},
	})
	check(err)
	defer client.Close()

	web := http.Client{Transport: &http.Transport{DialContext: client.DialContext}}
	response, err := web.Get("http://10.0.0.1/")
	check(err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(err)
	fmt.Println(string(page))
	fmt.Println(client.Status().Peers[0].Diagnosis, client.Status().Roles.Proved)
	// Output:
	// hello from inside
	// connected true
}

// A tunnel on a device of the operating system, which needs privilege. Its addresses and routes are left to the caller.
func ExampleStart() {
	config, err := tunnel.LoadConfig("wg0.conf")
	if err != nil {
		log.Fatal(err)
	}
	device, err := tun.CreateTUN("wg0", 1420)
	if err != nil {
		log.Fatal(err)
	}
	t, err := tunnel.Start(device, config)
	if err != nil {
		log.Fatal(err)
	}
	<-t.Done()
	log.Print(t.Err())
}
