package settings

import (
	"cmp"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// minSecret is the shortest secret that Redact looks for in running text.
// Hiding every "a" would give that password away, and the text with it.
const minSecret = 4

// urlSecret matches a secret in a URL. Of its groups, the one that matched holds it.
var urlSecret = regexp.MustCompile(`(?i)` + strings.Join([]string{
	`\b(?:mailto|file|iq|rds):[^\s"?]*`, // an @ in these is part of a name
	`\w+://[^/\s:"']*:([^/\s"]+)@`,
	`https?://([^/\s:"']+)@`,  // a token in place of the user
	`\w:([^/\\\s"][^/\s"]*)@`, // USER:PASSWORD@ with the scheme mistyped or left out
	`[?&](?:[\w.-]*(?:password|passwd|token|secret|key|sig|signature|auth|ticket|credential)|pass|pwd?|hmac|jwt)=([^&\s"'#]+)`,
}, "|"))

// urlSecrets returns the start and end of each secret in the URLs of text.
func urlSecrets(text string) [][2]int {
	if !strings.ContainsAny(text, "@=") { // as in most of what is logged
		return nil
	}
	var spans [][2]int
	for _, m := range urlSecret.FindAllStringSubmatchIndex(text, -1) {
		if i := slices.IndexFunc(m[2:], func(at int) bool { return at >= 0 }); i >= 0 {
			spans = append(spans, [2]int(m[2+i:]))
		}
	}
	return spans
}

// unreadableLogin reports whether source has a URL with a login that does not
// parse. Where its password ends cannot be told, so it could not be hidden.
func unreadableLogin(source string) bool {
	scheme, rest, _ := strings.Cut(source, "://")
	_, err := url.Parse("//" + rest)
	return err != nil && strings.Contains(rest, "@") && !strings.EqualFold(scheme, "file")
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
