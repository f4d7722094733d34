package settings

import (
	"cmp"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// minSecret is the shortest secret that Redact looks for in running text.
// Hiding every "a" would give that password away, and the text with it.
const minSecret = 4

// urlSecret matches the password in a URL, or a parameter that holds a key.
var urlSecret = regexp.MustCompile(`(?i)://[^/\s:@"']*:([^/\s"]+)@|[?&](?:[a-z_]*(?:password|token|secret|key)|pass|pwd|auth|ticket)=([^&\s"'#]+)`)

// urlSecrets returns the start and end of each secret in the URLs of text.
func urlSecrets(text string) [][2]int {
	if !strings.ContainsAny(text, "@=") { // as in most of what is logged
		return nil
	}
	var spans [][2]int
	for _, m := range urlSecret.FindAllStringSubmatchIndex(text, -1) {
		spans = append(spans, [2]int{max(m[2], m[4]), max(m[3], m[5])})
	}
	return spans
}

// Secrets returns every [Secret] that is set, and the passwords inside URLs,
// longest first.
func (s Settings) Secrets() []string {
	found := collectSecrets(reflect.ValueOf(s))
	slices.SortFunc(found, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	return found
}

func collectSecrets(v reflect.Value) (found []string) {
	switch kind := v.Kind(); {
	case kind == reflect.String && v.Type() == reflect.TypeFor[Secret]() && v.Len() > 0:
		return []string{v.String()}
	case kind == reflect.String:
		for _, span := range urlSecrets(v.String()) {
			found = append(found, v.String()[span[0]:span[1]])
		}
	case kind == reflect.Struct:
		for i := range v.NumField() {
			found = append(found, collectSecrets(v.Field(i))...)
		}
	case kind == reflect.Slice, kind == reflect.Map:
		for _, item := range v.Seq2() {
			found = append(found, collectSecrets(item)...)
		}
	}
	return found
}

// Redact returns text with the given secrets, and any password in a URL, hidden.
func Redact(text string, secrets []string) string {
	for _, span := range slices.Backward(urlSecrets(text)) {
		text = text[:span[0]] + Hidden + text[span[1]:]
	}
	for _, secret := range secrets {
		if len(secret) >= minSecret {
			text = strings.ReplaceAll(text, secret, Hidden)
		}
	}
	return text
}
