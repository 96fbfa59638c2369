package nft

// The parts of rules. Each comment gives the words that nft has for one.

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	// register is the one that these rules use.
	register     = 1
	registerSize = 16
)

// The actions.
var (
	Accept     = Rule{&expr.Verdict{Kind: expr.VerdictAccept}}
	Drop       = Rule{&expr.Verdict{Kind: expr.VerdictDrop}}
	Count      = Rule{&expr.Counter{}}
	Masquerade = Rule{&expr.Masq{}}
	// SaveMark is `ct mark set meta mark`.
	SaveMark = Rule{meta(expr.MetaKeyMARK), &expr.Ct{Key: expr.CtKeyMARK, Register: register, SourceRegister: true}}
)

// SetMark is `meta mark set MARK`.
func SetMark(mark uint32) Rule {
	return Rule{
		&expr.Immediate{Register: register, Data: word(mark)},
		&expr.Meta{Key: expr.MetaKeyMARK, Register: register, SourceRegister: true},
	}
}

// Marked is `meta mark MARK`.
func Marked(mark uint32) Rule { return Rule{meta(expr.MetaKeyMARK), equals(word(mark))} }

// ConnectionMarked is `ct mark MARK`.
func ConnectionMarked(mark uint32) Rule {
	return Rule{&expr.Ct{Key: expr.CtKeyMARK, Register: register}, equals(word(mark))}
}

// LeavesBy is `oif LINK`.
func LeavesBy(index int) Rule { return Rule{meta(expr.MetaKeyOIF), equals(word(uint32(index)))} }

// LeavesByName is `oifname NAME`.
func LeavesByName(name string) Rule {
	var padded [unix.IFNAMSIZ]byte
	copy(padded[:], name)
	return Rule{meta(expr.MetaKeyOIFNAME), equals(padded[:])}
}

// ArrivesBeside is `iif != LINK`.
func ArrivesBeside(index int) Rule { return Rule{meta(expr.MetaKeyIIF), differs(word(uint32(index)))} }

// FromElsewhere is `fib saddr type != local`.
func FromElsewhere() Rule {
	return Rule{&expr.Fib{Register: register, FlagSADDR: true, ResultADDRTYPE: true}, differs(word(unix.RTN_LOCAL))}
}

// Family is `meta nfproto FAMILY`.
func Family(family byte) Rule { return Rule{meta(expr.MetaKeyNFPROTO), equals([]byte{family})} }

// Protocol is `meta l4proto PROTOCOL`.
func Protocol(protocol byte) Rule { return Rule{meta(expr.MetaKeyL4PROTO), equals([]byte{protocol})} }

// To is `ip daddr ADDRESS`, or the same for ip6.
func To(address netip.Addr) Rule {
	const offset4, offset6 = 16, 24
	if address.Is6() {
		return All(Family(unix.NFPROTO_IPV6), holds(expr.PayloadBaseNetworkHeader, offset6, address.AsSlice()))
	}
	return All(Family(unix.NFPROTO_IPV4), holds(expr.PayloadBaseNetworkHeader, offset4, address.AsSlice()))
}

// FromPort is `th sport PORT`.
func FromPort(port uint16) Rule {
	return holds(expr.PayloadBaseTransportHeader, 0, binary.BigEndian.AppendUint16(nil, port))
}

// ToPort is `th dport PORT`.
func ToPort(port uint16) Rule {
	return holds(expr.PayloadBaseTransportHeader, 2, binary.BigEndian.AppendUint16(nil, port))
}

// ICMPv6 is `icmpv6 type TYPE`.
func ICMPv6(kind byte) Rule {
	return All(Protocol(unix.IPPROTO_ICMPV6), holds(expr.PayloadBaseTransportHeader, 0, []byte{kind}))
}

// AsksAbout matches a UDP datagram that begins as a DNS query for name does, in any letter case.
func AsksAbout(name string) Rule {
	const (
		questionOffset = 8 + 12 // past the headers of UDP and DNS
		caseBit        = 'a' - 'A'
	)
	var question []byte
	for label := range strings.SplitSeq(strings.TrimSuffix(strings.ToLower(name), ".")+".", ".") {
		question = append(question, byte(len(label)))
		question = append(question, label...)
	}
	rule := Protocol(unix.IPPROTO_UDP)
	offset := uint32(questionOffset)
	for piece := range slices.Chunk(question, registerSize) {
		size := uint32(len(piece))
		mask := bytes.Repeat([]byte{0xff}, len(piece))
		for i, c := range piece {
			if c >= 'a' && c <= 'z' {
				mask[i] &^= caseBit
			}
		}
		rule = append(rule,
			&expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: offset, Len: size},
			&expr.Bitwise{SourceRegister: register, DestRegister: register, Len: size, Mask: mask, Xor: make([]byte, size)},
			equals(bytes.ToUpper(piece)))
		offset += size
	}
	return rule
}

func meta(key expr.MetaKey) *expr.Meta { return &expr.Meta{Key: key, Register: register} }

func holds(base expr.PayloadBase, offset uint32, value []byte) Rule {
	return Rule{&expr.Payload{DestRegister: register, Base: base, Offset: offset, Len: uint32(len(value))}, equals(value)}
}

func equals(value []byte) *expr.Cmp {
	return &expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: value}
}

func differs(value []byte) *expr.Cmp {
	return &expr.Cmp{Op: expr.CmpOpNeq, Register: register, Data: value}
}

func word(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }
