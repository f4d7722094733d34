package settings

import (
	"strings"
	"testing"
)

func TestRedact(t *testing.T) {
	// Each ? after a colon, slash or equals sign stands for a secret.
	fill := func(text, secret string) string {
		return strings.NewReplacer(":?", ":"+secret, "/?@", "/"+secret+"@", "=?", "="+secret).Replace(text)
	}
	for _, text := range []string{
		"http://tv:?@192.0.2.5:9981/a",
		"http://:?@192.0.2.5/a",
		"http://me@example.org:?@192.0.2.5/a",
		"HTTPS://?@hub.example/post",
		"open tv:?@192.0.2.5/a: no such file",
		"http:/tv:?@192.0.2.5/a",
		"nmos:1c9f?api=http://tv:?@192.0.2.5/x-nmos/",
		`Post "http://hub.example/?site=a&access_token=?&sig=?": refused`,
		"http://192.0.2.5/a?api-key=?&X-Amz-Signature=?&wmsAuthSig=?&pw=?",
		// These hold none.
		"http://192.0.2.5:80/a@b?freq=490&signal=1&profile=pass",
		"udp://@239.1.1.1:5000 udp://192.0.2.5@239.1.1.1:5000",
		`mailto:me@example.org iq:fm@94.2M.cu8?rate=240000 file:a@b.ts C:\a@b.ts`,
	} {
		if got, want := Redact(fill(text, "s3cr@t"), nil), fill(text, Hidden); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestASourceWhosePasswordCannotBeHiddenIsRefused(t *testing.T) {
	for _, password := range []string{"s3cret/x", "s3cret#x", "s3cret?x", "s3cret x", "s3cret%"} {
		_, err := Parse([]byte("\nsource = 'http://tv:" + password + "@192.0.2.5/a'"))
		if err == nil || !strings.HasPrefix(err.Error(), "line 2: source: entry 1") || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: %v", password, err)
		}
	}
	_, err := Parse([]byte(`source = ["http://tv:s3cret%2Fx@192.0.2.5/a", "file:///100%@a.ts", "udp://@239.1.1.1:5000"]`))
	must(t, err)
}
