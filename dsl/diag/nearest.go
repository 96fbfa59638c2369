package diag

import "strings"

// Nearest returns the candidate that name most likely misspells, or "". It allows
// one slip for every three letters.
func Nearest(name string, candidates []string) string {
	const longest = 64
	if len(name) > longest {
		return ""
	}
	best := ""
	bound := len(name)/3 + 1
	if len(name) == 2 {
		bound++
	}
	for _, c := range candidates {
		if c == name || len(c) > longest {
			continue
		}
		d := distance(strings.ToLower(name), strings.ToLower(c))
		if d < bound || d == bound && best != "" && c < best {
			best = c
			bound = d
		}
	}
	return best
}

// DidYouMean returns a hint that names the nearest candidate, or else otherwise.
func DidYouMean(name string, candidates []string, otherwise string) string {
	if near := Nearest(name, candidates); near != "" {
		return "did you mean " + near + "?"
	}
	return otherwise
}

// distance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func distance(a, b string) int {
	var older, old []int
	for i := range len(a) + 1 {
		row := make([]int, len(b)+1)
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = old[j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				row[j] = 1 + min(older[j-2], old[j], row[j-1])
			default:
				row[j] = 1 + min(old[j-1], old[j], row[j-1])
			}
		}
		older = old
		old = row
	}
	return old[len(b)]
}
