package builder

import (
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// newPassword returns 100 random bits as four groups of five characters, from
// an alphabet without the look-alikes i, l, o and u.
func newPassword() string {
	const alphabet = "0123456789abcdefghjkmnpqrstvwxyz"
	random := make([]byte, 20)
	_, _ = rand.Read(random) // documented never to fail
	var out strings.Builder
	for i, r := range random {
		if i > 0 && i%5 == 0 {
			out.WriteByte('-')
		}
		out.WriteByte(alphabet[int(r)%len(alphabet)])
	}
	return out.String()
}

// withPassword fills in the top-level password line of a settings file,
// commented out or not. Sections have password keys of their own.
func withPassword(settings []byte, password string) ([]byte, error) {
	top := settings
	if section := regexp.MustCompile(`(?m)^#? ?\[`).FindIndex(settings); section != nil {
		top = settings[:section[0]]
	}
	line := regexp.MustCompile(`(?m)^#? ?password *=[^\r\n]*`).FindIndex(top)
	if line == nil {
		return nil, errors.New(`there is no '# password = ""' line before the first section; add one`)
	}
	return slices.Concat(settings[:line[0]], fmt.Appendf(nil, "password = %q", password), settings[line[1]:]), nil
}
