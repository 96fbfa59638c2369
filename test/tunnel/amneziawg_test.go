package tunnel

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

// The parameters of a file of each version of AmneziaWG.
var (
	version1 = lab.Parameters{
		"Jc": "4", "Jmin": "40", "Jmax": "70", "S1": "86", "S2": "57",
		"H1": "1020325451", "H2": "3288052141", "H3": "1766607858", "H4": "2528465083",
	}
	version2 = lab.Parameters{
		"Jc": "5", "Jmin": "10", "Jmax": "50", "S1": "45", "S2": "87", "S3": "21", "S4": "13",
		"H1": "100000-800000", "H2": "1000000-8000000", "H3": "10000000-80000000", "H4": "100000000-4294967295",
		"I1": "<b 0xc700000001><r 16><t>", "I3": "<rc 5><b 0x2e><rd 3>",
	}
)

func sizeOf(p lab.Parameters, name string) int {
	n, _ := strconv.Atoi(p[name]) // 0 if it is unset
	return n
}

// handshakeSizes returns those of the initiation, under true, and of the response.
func handshakeSizes(p lab.Parameters) map[bool]int {
	return map[bool]int{true: sizeOf(p, "S1") + 148, false: sizeOf(p, "S2") + 92}
}

func withoutDecoys(p lab.Parameters) lab.Parameters {
	p = maps.Clone(p)
	maps.DeleteFunc(p, func(name, _ string) bool { return name[0] == 'I' || name[0] == 'J' })
	return p
}

// randomParameters gives each kind of message its own sizes, by which the tests tell them apart.
func randomParameters(seed uint64) lab.Parameters {
	random := rand.New(rand.NewPCG(seed, 0))
	p := lab.Parameters{"Jc": fmt.Sprint(random.IntN(12)), "Jmin": fmt.Sprint(1 + random.IntN(20)), "Jmax": fmt.Sprint(21 + random.IntN(40))}
	remainders := random.Perm(16)
	for i, size := range []int{148, 92, 64, 32} {
		blocks := []int{60, 60, 60, 1}[i]
		p[fmt.Sprint("S", i+1)] = fmt.Sprint(16*random.IntN(blocks) + (remainders[i]+160-size)%16)
	}
	ends := make([]uint32, 8)
	for i := range ends {
		ends[i] = random.Uint32()
	}
	slices.Sort(ends)
	for i, n := range random.Perm(4) {
		p[fmt.Sprint("H", n+1)] = fmt.Sprintf("%d-%d", ends[2*i], ends[2*i+random.IntN(2)])
	}
	tags := []string{"<b 0xc0ffee>", "<r 9>", "<rc 4>", "<rd 7>", "<t>"}
	for _, n := range random.Perm(5)[:random.IntN(6)] {
		p[fmt.Sprint("I", n+1)] = tags[random.IntN(len(tags))] + tags[random.IntN(len(tags))]
	}
	return p
}

// testAmneziaWG requires a handshake with cookies from both ends, traffic, and a rekey that loses nothing.
func testAmneziaWG(t *testing.T, l *lab.Lab, p pairing, parameters lab.Parameters) {
	p.client = p.client.With(parameters)
	p.server = p.server.With(parameters)
	stranger := lab.Autotamd().With(withoutDecoys(parameters))
	for _, serverIsLoaded := range []bool{true, false} {
		client, server, relay := p.connectByRelay(l)
		loaded := map[bool]*lab.Tunnel{true: server, false: client}[serverIsLoaded]
		check := underLoad(t, relay, l.Flood(stranger, loaded.Host.Identity), serverIsLoaded)
		_, err := client.Host.Ping(server.Host.Inner4, 56, lab.Patience)
		check()
		l.Check(err)
	}

	client, server, relay := p.connectByRelay(l)
	a := client.Host
	b := server.Host
	a.MustPing(b.Inner4)
	await := forceRekeyWith(l, relay, client, b.Identity, handshakeSizes(parameters))
	there := countTo(t, a, b)
	back := countTo(t, b, a)
	await()
	there()
	back()
	exchange(a, b, 10*lab.MB)
}

func TestAmneziaWGWithItself(t *testing.T) {
	t.Parallel()
	for name, parameters := range map[string]lab.Parameters{"2.0": version2, "random": randomParameters(0)} {
		run(t, name, func(t *testing.T, l *lab.Lab) {
			testAmneziaWG(t, l, pairing{client: lab.Autotamd(), server: lab.Autotamd()}, parameters)
		})
	}
}

func TestAmneziaWGWithItsDefaultsIsWireGuard(t *testing.T) {
	t.Parallel()
	ours := lab.AutotamdWith("awg_initiator.at", "awg_responder.at")
	for _, p := range []pairing{
		{"to wireguard-go", ours, lab.WireGuardGo()},
		{"from wireguard-go", lab.WireGuardGo(), ours},
		{"with decoys only", lab.Autotamd().With(lab.Parameters{"Jc": version1["Jc"], "Jmax": "70"}), lab.WireGuardGo()},
	} {
		run(t, p.name, func(_ *testing.T, l *lab.Lab) {
			client, server := p.connect(l)
			exchange(client.Host, server.Host, 10*lab.MB)
		})
	}
}

// The format is spelt out here, apart from the roles.
func TestAmneziaWGOnTheWire(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	ours := lab.Autotamd().With(version2)
	client, server, relay := pairing{client: ours, server: ours}.connectByRelay(l)
	client.AwaitLog("select the embedded protocol amneziawg")
	client.Host.MustPing(server.Host.Inner4)
	client.Host.MustPing(server.Host.Inner4)
	seen := relay.Recorded()

	hello := seen[0].Data
	if len(hello) != 25 || !bytes.HasPrefix(hello, []byte{0xc7, 0, 0, 0, 1}) || time.Since(time.Unix(int64(binary.BigEndian.Uint32(hello[21:])), 0)).Abs() > time.Hour {
		t.Errorf("I1 is %x", hello)
	}
	if !regexp.MustCompile(`^[a-zA-Z]{5}\.[0-9]{3}$`).Match(seen[1].Data) {
		t.Errorf("I3 is %q", seen[1].Data)
	}
	for _, junk := range seen[2:7] {
		if n := len(junk.Data); n < 10 || n > 50 {
			t.Errorf("a random datagram has %d bytes", n)
		}
	}
	const paddedPing = 32 + 96
	heads := map[string]bool{}
	for i, d := range seen[7:13] {
		n := []int{1, 2, 4, 4, 4, 4}[i]
		prefix := sizeOf(version2, fmt.Sprint("S", n))
		first, last, _ := strings.Cut(version2[fmt.Sprint("H", n)], "-")
		low, _ := strconv.ParseUint(first, 10, 32)
		high, _ := strconv.ParseUint(last, 10, 32)
		kind := uint64(binary.LittleEndian.Uint32(d.Data[prefix:]))
		size := len(d.Data) - prefix
		if kind < low || kind > high || n == 1 && size != 148 || n == 2 && size != 92 || n == 4 && (size > paddedPing || size%16 != 0) {
			t.Errorf("message %d has %d bytes after its prefix, and the type %d", n, size, kind)
		}
		heads[string(d.Data[:8])] = true
		heads[fmt.Sprint(kind)] = true
	}
	if len(heads) != 12 {
		t.Error("a prefix or a type has come twice")
	}
}

func TestEndsWithOtherParametersStayApartUntilTheyAgree(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	client, server := pairing{client: lab.Autotamd().With(version1), server: lab.Autotamd()}.connect(l)
	client.Host.MustNotPing(server.Host.Inner4)
	l.Check(server.SetParameters(version1))
	_, err := client.Host.Ping(server.Host.Inner4, 56, lab.Patience)
	l.Check(err)

	// A session keeps the values that it began with.
	l.Check(server.SetParameters(version2))
	exchange(client.Host, server.Host, lab.MB)
}
