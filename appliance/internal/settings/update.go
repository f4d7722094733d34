package settings

import (
	"regexp"
	"strings"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// The key that signs updates is no field of Settings, and never reaches the
// working copy. Whoever has the password can change that copy, and a release
// that does not know the key must be able to read it after a fallback.
const (
	updateKeyName   = "update_key"
	updateKeyAdvice = "this is read from aerial.toml on the card only, so that the password cannot change it; remove it here"
)

// updateKeyLine finds the key by its line, so that no fault elsewhere in the
// file, nor a place under the wrong heading, opens the box to unsigned updates.
func updateKeyLine() *regexp.Regexp {
	return regexp.MustCompile(`(?im)^[\t\p{Zs}]*["']?` + updateKeyName + `["']?[\t\p{Zs}]*=(.*)$`)
}

// UpdateKey returns the update_key of the card's aerial.toml, or "" if it sets
// none. The error is an *Error.
func UpdateKey(bootFile []byte) (string, error) {
	text, _ := textfile.Decode(bootFile) // a key is ASCII, whatever the code page
	lines := updateKeyLine().FindAllSubmatch(text, 2)
	switch {
	case len(lines) > 1:
		return "", invalid(updateKeyName, "it is there twice; keep one of the two")
	case len(lines) == 0:
		return "", nil
	}
	value, _, _ := strings.Cut(string(lines[0][1]), "#")
	return strings.Trim(value, " \t\u00a0\"'“”„«»‘’‚"), nil
}

// withoutUpdateKey returns a file with a comment in place of that line.
func withoutUpdateKey(file []byte) []byte {
	text, _ := textfile.Decode(file) // readDocument reports the fault
	line := updateKeyLine()
	if len(file) > MaxSize || !line.Match(text) {
		return file
	}
	return line.ReplaceAll(text, []byte("# (The card's update_key is on the System page.)"))
}
