package playout

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// Matches reports whether a programme's name fits a pattern, in which * stands
// for any text. An empty pattern fits every name.
func Matches(pattern, name string) bool {
	parts, name := strings.Split(typed.Fold(pattern), "*"), typed.Fold(name)
	if len(parts) == 1 {
		return parts[0] == "" || parts[0] == name
	}
	rest, ok := strings.CutPrefix(name, parts[0])
	for _, part := range parts[1 : len(parts)-1] {
		var found bool
		_, rest, found = strings.Cut(rest, part)
		ok = ok && found
	}
	return ok && strings.HasSuffix(rest, parts[len(parts)-1])
}

// Expand fills {channel} and {programme} in a URL template. The names come off
// the air, so they are escaped to stay one path segment or query value.
func Expand(template string, p Programme) string {
	escape := func(name string) string {
		if name == "." || name == ".." { // servers read even %2E%2E as "up"
			return strings.Repeat("_", len(name))
		}
		return strings.ReplaceAll(url.QueryEscape(name), "+", "%20")
	}
	return strings.NewReplacer("{channel}", escape(p.Channel), "{programme}", escape(p.Name)).Replace(template)
}

// CheckTemplate explains what is wrong with a URL template.
func CheckTemplate(template string) error {
	one, other := Expand(template, Programme{Channel: "a", Name: "a"}), Expand(template, Programme{Channel: "b", Name: "b"})
	if strings.ContainsAny(one, "{}") {
		return fmt.Errorf("%.80q has an unknown placeholder; there are {channel} and {programme}", template)
	}
	u, err := url.Parse(one)
	if err != nil || u.Hostname() == "" {
		return fmt.Errorf("%.80q is not a URL; write one like https://example.com/{channel}/{programme}.json", template)
	}
	if v, err := url.Parse(other); err != nil || v.Host != u.Host {
		return fmt.Errorf("%.80q would let the broadcast choose the server; move the placeholder to the path or query", template)
	}
	return nil
}
