package verbatim

import (
	"net/url"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestJoinLeavesBytesAlone(t *testing.T) {
	const base = "http://cdn.test/a%3db/c|d/list.m3u8?t=1%2f"
	for ref, want := range map[string]string{
		"x%3d1.ts":            "http://cdn.test/a%3db/c|d/x%3d1.ts",
		"../x%3D.ts?a=../b":   "http://cdn.test/a%3db/x%3D.ts?a=../b",
		"../../../x":          "http://cdn.test/x",
		"/p/../%7e":           "http://cdn.test/p/../%7e",
		"//other.test/%3d":    "http://other.test/%3d",
		"HTTPS://o.test/./%x": "HTTPS://o.test/./%x",
		"?t=2":                "http://cdn.test/a%3db/c|d/list.m3u8?t=2",
		"2026-01-01T10:00.ts": "http://cdn.test/a%3db/c|d/2026-01-01T10:00.ts",
		"":                    base,
	} {
		if got := Join(base, ref); got != want {
			t.Errorf("Join(%q) = %q, want %q", ref, got, want)
		}
	}
}

func TestJoinAgreesWithNetURLOnPlainPaths(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.StringMatching(`http://h(/[a-c]{1,2}){0,3}/?(\?[a-c])?`).Draw(t, "base")
		ref := rapid.StringMatching(`((\.|\.\.|[a-c]{1,2})/){0,4}(\.|\.\.|[a-c])?(\?[a-c])?`).Draw(t, "ref")
		b, _ := url.Parse(base)
		want, err := b.Parse(ref)
		if got := Join(base, ref); err != nil || got != want.String() {
			t.Fatalf("got %q, want %q (%v)", got, want, err)
		}
	})
}

func TestParseRefuses(t *testing.T) {
	for _, bad := range []string{"", "file:///x", "http://", "http://h:x/", "http://h/a\r\nX: y", "h/a", "http://h/" + strings.Repeat("a", MaxURL)} {
		if _, err := Parse(bad); err == nil {
			t.Errorf("accepted %.40q", bad)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("/a%3d|b?c=%zz")
	f.Add("//a%3d/b?")
	f.Fuzz(func(t *testing.T, target string) {
		Join("http://h/a/b", target)
		u, err := Parse("http://h" + target)
		if err != nil || !strings.HasPrefix(target, "/") || strings.ContainsAny(target, "# ") {
			return
		}
		if got := strings.TrimPrefix(u.RequestURI(), "http://h"); got != target {
			t.Fatalf("sends %q for %q", got, target)
		}
	})
}
