package main

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"

	"autotam/test/internal/report"
)

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// number keeps three digits, or all that stand before the point.
func number(v float64) string {
	decimals := 0
	if v > 0 {
		decimals = max(0, 2-int(math.Floor(math.Log10(v))))
	}
	return fmt.Sprintf("%.*f", decimals, v)
}

func (s *series) values() (values []float64) {
	for _, sample := range s.samples {
		values = append(values, sample.value)
	}
	return values
}

func (s *series) median() float64 { return median(s.values()) }

func (s *series) spread() string {
	return fmt.Sprintf("%s (%s to %s)", number(s.median()), number(slices.Min(s.values())), number(slices.Max(s.values())))
}

func (s *series) cpu() string {
	var costs []float64
	for _, sample := range s.samples {
		costs = append(costs, sample.cpuPerGB)
	}
	if median(costs) == 0 {
		return ""
	}
	return number(median(costs))
}

func (m measure) label() string { return m.title + " (" + m.unit + ")" }

func (c comparison) ratio() float64 { return c.subject.median() / c.baseline.median() }

// tables returns the tables that have rows, each with a blank line after it.
func (p plan) tables() (text string) {
	tables := [][][]string{
		comparisonCells(p.peer), comparisonCells(p.fork), extraCells(p.extras),
		comparisonCells(p.library), comparisonCells(p.hybrid), comparisonCells(p.amnezia), comparisonCells(p.tricks),
	}
	for _, cells := range tables {
		if len(cells) > 1 {
			text += report.Table(cells) + "\n"
		}
	}
	return text
}

func comparisonCells(rows []comparison) (cells [][]string) {
	for i, c := range rows {
		if i == 0 {
			cells = [][]string{{"Measure", c.subject.contender.name, c.baseline.contender.name, "Ratio", "CPU s/GB, each"}}
		}
		cost := c.subject.cpu()
		if cost != "" {
			cost += ", " + c.baseline.cpu()
		}
		cells = append(cells, []string{c.subject.measure.label(), c.subject.spread(), c.baseline.spread(), fmt.Sprintf("%.2f", c.ratio()), cost})
	}
	return cells
}

func extraCells(extras []*series) [][]string {
	cells := [][]string{{"For scale", "Measure", "Result", "CPU s/GB"}}
	for _, s := range extras {
		cells = append(cells, []string{s.contender.name, s.measure.label(), s.spread(), s.cpu()})
	}
	return cells
}

// chart draws a pair of bars for each row, each pair to its own scale.
func chart(rows []comparison) string {
	const (
		width, top, rowHeight = 760, 44, 46
		left, longest, bar    = 230, 360, 15
		grey                  = "#57606a"
	)
	colours := [2]string{"#0969da", "#afb8c1"}
	var b strings.Builder
	text := func(x float64, y int, fill, s string) {
		fmt.Fprintf(&b, `<text x="%.0f" y="%d" fill="%s">%s</text>`+"\n", x, y, fill, html.EscapeString(s))
	}
	rect := func(x, y int, w float64, fill string) {
		fmt.Fprintf(&b, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`+"\n", x, y, w, bar, fill)
	}
	height := top + rowHeight*len(rows)
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">`+"\n", width, height)
	fmt.Fprintf(&b, `<rect width="%d" height="%d" fill="white"/>`+"\n", width, height)
	text(width-56, 24, grey, "ratio")
	for i, c := range rows {
		y := top + i*rowHeight
		m := c.subject.measure
		text(12, y+12, "black", m.title)
		if m.lessIsBetter {
			text(12, y+28, grey, "less is better")
		}
		for j, s := range []*series{c.subject, c.baseline} {
			if i == 0 {
				rect(left+j*130, 12, bar, colours[j])
				text(float64(left+j*130+bar+6), 24, "black", s.contender.name)
			}
			w := longest * s.median() / max(c.subject.median(), c.baseline.median())
			rect(left, y+j*(bar+1), w, colours[j])
			text(left+w+6, y+j*(bar+1)+12, grey, number(s.median())+" "+m.unit)
		}
		text(width-56, y+20, "black", fmt.Sprintf("%.2f", c.ratio()))
	}
	b.WriteString("</svg>\n")
	return b.String()
}
