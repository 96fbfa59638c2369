package diag

import "strings"

// Nearest returns the candidate that name most likely misspells, or "".
func Nearest(name string, candidates []string) string {
	const longest = 64
	if len(name) > longest {
		return ""
	}
	best := ""
	bound := min(len(name)/3+1, len(name)-1) + 1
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

// distance counts the insertions, deletions and changes that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
