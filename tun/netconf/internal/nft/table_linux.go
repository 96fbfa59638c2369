// Package nft describes nftables tables as values, puts them in the kernel, and tells
// whether they are still there. It needs no nft program.
package nft

import (
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// A Table is of the family inet. One with no chains stands for none.
type Table struct {
	Name   string
	Chains []Chain
}

// A Chain is a base chain that accepts what no rule drops.
type Chain struct {
	Name     string
	Type     nftables.ChainType
	Hook     *nftables.ChainHook
	Priority *nftables.ChainPriority
	Rules    []Rule
}

// A Rule is tests and actions, in order.
type Rule []expr.Any

// All joins the parts of a rule.
func All(parts ...Rule) Rule { return slices.Concat(parts...) }

func handleOf(name string) *nftables.Table {
	return &nftables.Table{Family: nftables.TableFamilyINet, Name: name}
}

// Install replaces any table of t's name, in one transaction.
func (t Table) Install() error {
	var conn nftables.Conn
	// Adding the table first makes deleting it succeed when it is not there.
	table := conn.AddTable(handleOf(t.Name))
	conn.DelTable(table)
	if len(t.Chains) > 0 {
		conn.AddTable(table)
	}
	for _, c := range t.Chains {
		chain := conn.AddChain(&nftables.Chain{Table: table, Name: c.Name, Type: c.Type, Hooknum: c.Hook, Priority: c.Priority})
		for _, rule := range c.Rules {
			conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: rule})
		}
	}
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("setting the nftables table %s: %w", t.Name, err)
	}
	return nil
}

// Size returns the number of t's rules.
func (t Table) Size() int {
	size := 0
	for _, c := range t.Chains {
		size += len(c.Rules)
	}
	return size
}

// An Inventory names each rule that is in force in a table.
type Inventory []ruleID

type ruleID struct {
	chain  string
	handle uint64
}

// Inventory returns what the kernel has of t's chains. It is empty if the table is gone or dormant.
func (t Table) Inventory() Inventory {
	var conn nftables.Conn
	table, err := conn.ListTableOfFamily(t.Name, nftables.TableFamilyINet)
	if err != nil || table.Flags != 0 {
		return nil
	}
	var found Inventory
	for _, c := range t.Chains {
		rules, _ := conn.GetRules(table, &nftables.Chain{Name: c.Name}) // a chain that is gone has none
		for _, rule := range rules {
			found = append(found, ruleID{c.Name, rule.Handle})
		}
	}
	return found
}

// Includes reports whether all rules of earlier are still in i.
func (i Inventory) Includes(earlier Inventory) bool {
	return !slices.ContainsFunc(earlier, func(rule ruleID) bool { return !slices.Contains(i, rule) })
}
