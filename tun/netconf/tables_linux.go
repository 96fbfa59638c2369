package netconf

// The keeping of nftables tables. What they hold is in firewall_linux.go.

import (
	"fmt"
	"reflect"

	"autotam/tun/netconf/internal/nft"
)

// A tableKind is the suffix of a table's name. Each kind has a table of its own, so that one can
// stay when another goes, and a host that lacks a module for one still has the others.
type tableKind string

const (
	policyTable     tableKind = ""
	killSwitchTable tableKind = "/kill-switch"
	lookupTable     tableKind = "/lookups"
)

// A placedTable is a table as it was installed.
type placedTable struct {
	nft.Table
	// rules holds those that must stay. Others may add more.
	rules    nft.Inventory
	doubtful bool
}

// accept takes what the kernel has now for what must stay.
func (t *placedTable) accept() { t.rules = t.Inventory() }

func (l *Link) doubtTables() {
	for _, t := range l.tables {
		t.doubtful = true
	}
}

func (l *Link) tableName(kind tableKind) string { return "autotam-" + l.name + string(kind) }

// setTable installs a table if it differs from the last one, or has lost a rule.
func (l *Link) setTable(kind tableKind, chains []nft.Chain) error {
	if len(chains) == 0 {
		return l.removeTable(kind)
	}
	table := nft.Table{Name: l.tableName(kind), Chains: chains}
	old := l.tables[kind]
	unchanged := old != nil && reflect.DeepEqual(old.Table, table)
	if unchanged && (!old.doubtful || table.Inventory().Includes(old.rules)) {
		old.doubtful = false
		return nil
	}
	if err := l.journal.setTable(kind, true); err != nil {
		return err
	}
	if err := l.notices.IncludeFirewall(); err != nil {
		return err
	}
	if err := table.Install(); err != nil {
		return err
	}
	if unchanged {
		l.warn(fmt.Errorf("another program removed the nftables table %s or its rules, and it is back", table.Name))
	}
	rules := table.Inventory()
	if len(rules) < table.Size() {
		delete(l.tables, kind)
		return nil // it has been removed again, and a notice of that is on its way
	}
	l.tables[kind] = &placedTable{Table: table, rules: rules}
	return nil
}

func (l *Link) removeTable(kind tableKind) error {
	delete(l.tables, kind)
	if !*l.journal.table(kind) {
		return nil
	}
	err := nft.Table{Name: l.tableName(kind)}.Install()
	if err != nil && kind == killSwitchTable {
		return err
	}
	if err != nil {
		l.warn(err)
	}
	return l.journal.setTable(kind, false)
}

// setOptionalTable is setTable for one that the tunnel can do without. It is not tried again
// until it changes or is doubted, and excuse hears why it failed.
func (l *Link) setOptionalTable(kind tableKind, chains []nft.Chain, excuse func(error)) error {
	err := l.setTable(kind, chains)
	if err != nil && len(chains) > 0 {
		l.tables[kind] = &placedTable{Table: nft.Table{Name: l.tableName(kind), Chains: chains}}
		excuse(err)
		return nil
	}
	return err
}
