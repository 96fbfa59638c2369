package netconf

import (
	"fmt"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// register is the one nftables register that these rules use.
const register = 1

func (l *Link) firewallTable() *nftables.Table {
	return &nftables.Table{Family: nftables.TableFamilyINet, Name: "autotam-" + l.name}
}

// setFirewall replaces, in one transaction, the table that goes with a default
// route. It keeps the tunnel's addresses from being probed from other networks,
// and gives replies the mark of the datagrams that they answer, so that they
// pass the reverse path filter.
func (l *Link) setFirewall(p *Plan) error {
	l.journal.Firewall = true
	if err := l.journal.save(); err != nil {
		return err
	}
	var conn nftables.Conn
	table := conn.AddTable(l.firewallTable())
	conn.FlushTable(table)
	chain := func(name string, hook *nftables.ChainHook, priority *nftables.ChainPriority) *nftables.Chain {
		return conn.AddChain(&nftables.Chain{
			Table: table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: priority,
		})
	}
	add := func(chain *nftables.Chain, rule []expr.Any) {
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: rule})
	}
	guard := chain("guard", nftables.ChainHookPrerouting, nftables.ChainPriorityRaw)
	for _, address := range p.Addresses {
		add(guard, dropFromOutside(l.index(), address.Addr()))
	}
	add(chain("save-mark", nftables.ChainHookPostrouting, nftables.ChainPriorityMangle), saveMark(p.Mark))
	add(chain("restore-mark", nftables.ChainHookPrerouting, nftables.ChainPriorityMangle), restoreMark(p.Mark))
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("adding nftables table %s: %w", table.Name, err)
	}
	return nil
}

func (l *Link) removeFirewall() error {
	if !l.journal.Firewall {
		return nil
	}
	var conn nftables.Conn
	// Adding the table first makes deleting it succeed when it is not there.
	table := conn.AddTable(l.firewallTable())
	conn.DelTable(table)
	if err := conn.Flush(); err != nil {
		l.warn(fmt.Errorf("removing nftables table %s: %w", table.Name, err))
	}
	l.journal.Firewall = false
	return l.journal.save()
}

// dropFromOutside is `iif != TUNNEL ip daddr ADDRESS fib saddr type != local drop`.
func dropFromOutside(tunnel int, address netip.Addr) []expr.Any {
	family, destination := byte(unix.NFPROTO_IPV4), uint32(16)
	if address.Is6() {
		family, destination = unix.NFPROTO_IPV6, 24
	}
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyIIF, Register: register},
		compare(expr.CmpOpNeq, word(uint32(tunnel))),
		&expr.Meta{Key: expr.MetaKeyNFPROTO, Register: register},
		compare(expr.CmpOpEq, []byte{family}),
		&expr.Payload{
			DestRegister: register, Base: expr.PayloadBaseNetworkHeader,
			Offset: destination, Len: uint32(address.BitLen() / 8),
		},
		compare(expr.CmpOpEq, address.AsSlice()),
		&expr.Fib{Register: register, FlagSADDR: true, ResultADDRTYPE: true},
		compare(expr.CmpOpNeq, word(unix.RTN_LOCAL)),
		&expr.Verdict{Kind: expr.VerdictDrop},
	}
}

// saveMark is `meta l4proto udp meta mark MARK ct mark set meta mark`.
func saveMark(mark uint32) []expr.Any {
	return append(isUDP(),
		&expr.Meta{Key: expr.MetaKeyMARK, Register: register},
		compare(expr.CmpOpEq, word(mark)),
		&expr.Ct{Key: expr.CtKeyMARK, Register: register, SourceRegister: true})
}

// restoreMark is `meta l4proto udp ct mark MARK meta mark set ct mark`.
func restoreMark(mark uint32) []expr.Any {
	return append(isUDP(),
		&expr.Ct{Key: expr.CtKeyMARK, Register: register},
		compare(expr.CmpOpEq, word(mark)),
		&expr.Meta{Key: expr.MetaKeyMARK, Register: register, SourceRegister: true})
}

func isUDP() []expr.Any {
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register},
		compare(expr.CmpOpEq, []byte{unix.IPPROTO_UDP}),
	}
}

func compare(op expr.CmpOp, data []byte) expr.Any {
	return &expr.Cmp{Op: op, Register: register, Data: data}
}

func word(n uint32) []byte { return binaryutil.NativeEndian.PutUint32(n) }
