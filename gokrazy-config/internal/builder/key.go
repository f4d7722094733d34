package builder

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// withKey fills in the update_key line of a settings file, commented out or
// not. A file from before there were keys gets it at the top.
func withKey(settings []byte, key string) ([]byte, error) {
	line := fmt.Appendf(nil, "update_key = %q", key)
	if at := regexp.MustCompile(`(?im)^[ \t]*update_key *= *["']?([\w+/]*)[^\r\n]*`).FindSubmatchIndex(settings); at != nil {
		if old := string(settings[at[2]:at[3]]); old != "" && old != key {
			return nil, errors.New("its update_key is not that of the signing key; remove the line, or name the right key with -key")
		}
		return slices.Concat(settings[:at[0]], line, settings[at[1]:]), nil
	}
	if at := regexp.MustCompile(`(?m)^# ?update_key *=[^\r\n]*`).FindIndex(settings); at != nil {
		return slices.Concat(settings[:at[0]], line, settings[at[1]:]), nil
	}
	return slices.Concat(line, []byte("\n"), bytes.TrimPrefix(settings, []byte("\ufeff"))), nil
}
