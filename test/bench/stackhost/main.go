// Stackhost is one end of the benchmark's tunnel between two network stacks in user space. It takes one
// TCP stream, and prints its bytes and seconds, or sends one. Then it waits to be ended.
package main

import (
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"time"

	"autotam/internal/wgpeer"
	"autotam/tunnel"
)

const port = 5201

type network interface {
	Dial(network, address string) (net.Conn, error)
	Listen(network, address string) (net.Listener, error)
}

type wireGuardGo struct{ *wgpeer.Peer }

func (p wireGuardGo) Listen(string, string) (net.Listener, error) {
	return p.ListenTCP(&net.TCPAddr{Port: port})
}

func main() {
	file := flag.String("config", "", "a wg-quick `file`")
	theirs := flag.Bool("wireguard-go", false, "run wireguard-go's device in place of ours")
	target := flag.String("send", "", "the `address` to send to")
	length := flag.Duration("time", time.Second, "for how long")
	flag.Parse()
	n, err := open(*file, *theirs)
	switch {
	case err != nil:
	case *target == "":
		err = receive(n)
	default:
		err = send(n, *target, *length)
	}
	if err != nil {
		log.Fatal(err)
	}
	time.Sleep(time.Minute)
}

func open(file string, theirs bool) (network, error) {
	config, err := tunnel.LoadConfig(file)
	if err != nil {
		return nil, err
	}
	if theirs {
		peer, err := wgpeer.Start(config)
		return wireGuardGo{peer}, err
	}
	return tunnel.Open(config)
}

func receive(n network) error {
	listener, err := n.Listen("tcp", fmt.Sprint(":", port))
	if err != nil {
		return err
	}
	fmt.Println("listening")
	conn, err := listener.Accept()
	if err != nil {
		return err
	}
	start := time.Now()
	bytes, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, conn, make([]byte, chunk))
	if err == nil {
		fmt.Println("received", bytes, time.Since(start).Seconds())
	}
	return err
}

// chunk is how much is read or written at a time, as by iperf3.
const chunk = 128 << 10

func send(n network, target string, length time.Duration) error {
	conn, err := n.Dial("tcp", net.JoinHostPort(target, fmt.Sprint(port)))
	if err != nil {
		return err
	}
	data := make([]byte, chunk)
	for start := time.Now(); time.Since(start) < length; {
		if _, err := conn.Write(data); err != nil {
			return err
		}
	}
	return conn.Close()
}
