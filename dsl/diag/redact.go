package diag

import (
	"regexp"
	"strings"
)

// keyPattern matches 16 or more bytes in hex, and 32 or more in padded base64.
var keyPattern = regexp.MustCompile(`[A-Za-z0-9+/]{43,}=|[0-9a-fA-F]{32,}`)

// Redact replaces each character of what looks like a key with a star.
func Redact(s string) string {
	return keyPattern.ReplaceAllStringFunc(s, func(key string) string { return strings.Repeat("*", len(key)) })
}
