package diag

import "strings"

const (
	hexDigits    = "0123456789abcdefABCDEF"
	base64Digits = hexDigits + "ghijklmnopqrstuvwxyzGHIJKLMNOPQRSTUVWXYZ+/"
)

// Redact replaces each character of what looks like a key with a star: 16 or more
// bytes in hex, and 32 or more in padded base64.
func Redact(s string) string {
	return redactRuns(redactRuns(s, base64Digits, 43, "="), hexDigits, 32, "")
}

// redactRuns hides each run of at least shortest digits that suffix follows.
func redactRuns(s, digits string, shortest int, suffix string) string {
	var hidden []byte
	for start, end := 0, 0; start+shortest <= len(s); start = end + 1 {
		for end = start; end < len(s) && strings.IndexByte(digits, s[end]) >= 0; {
			end++
		}
		if end-start >= shortest && strings.HasPrefix(s[end:], suffix) {
			if hidden == nil {
				hidden = []byte(s)
			}
			copy(hidden[start:], strings.Repeat("*", end-start))
		}
	}
	if hidden == nil {
		return s
	}
	return string(hidden)
}
