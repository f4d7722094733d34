package nmos

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestManifestURLs(t *testing.T) {
	const file = "d7aa5a30-681d-4e72-92fb-f0ba0f6f4c3e/stream.sdp"
	for _, tc := range []struct{ name, href, bases, want string }{
		{
			"the document's example", "http://172.29.80.65/x-manufacturer/senders/" + file,
			"http://172.29.80.65/x-manufacturer/senders/ http://172.29.180.65/x-manufacturer/senders/",
			"http://172.29.80.65/x-manufacturer/senders/" + file + " http://172.29.180.65/x-manufacturer/senders/" + file,
		},
		{"no bases", "http://a/s/f", "", "http://a/s/f"},
		{"no base fits", "http://a/s/f", "http://b/s/ http://a/t/", "http://a/s/f"},
		{"its own base is not the first", "http://b/s/f", "http://a/t/ http://b/s/", "http://b/s/f http://a/t/f"},
		{"nested", "http://a/x/y/f", "http://a/x/ http://a/x/y/ http://b/z/", "http://a/x/y/f http://a/x/f http://b/z/f"},
		{"no trailing slash", "http://a/s/1/f", "http://a/s http://b/t http://c", "http://a/s/1/f http://b/t/1/f http://c/1/f"},
		{"half a segment is no match", "http://a/senders2/f", "http://a/senders http://b/senders", "http://a/senders2/f"},
		{"query", "http://a/s/f?leg=1&p=/../x", "http://a/s/?k=1 http://b/s/?k=2", "http://a/s/f?leg=1&p=/../x http://b/s/f?leg=1&p=/../x"},
		{"a base's query is not inherited", "http://a/s/f", "http://a/s/ http://b/s/?k=2", "http://a/s/f http://b/s/f"},
		{"only a query", "http://a/sdp?id=1", "http://a/sdp http://b/sdp", "http://a/sdp?id=1 http://b/sdp?id=1"},
		{"fragment", "http://a/s/f#x", "http://a/s/#y http://b/s/", "http://a/s/f http://b/s/f"},
		{"IPv6", "http://[2001:DB8:0::1]:80/s/f", "http://[2001:db8::1]/s/ http://[2001:db8::2]:81/s/", "http://[2001:db8::1]/s/f http://[2001:db8::2]:81/s/f"},
		{"IPv6 zone", "http://a/s/f", "http://a/s/ http://[FE80::1%25Eth0]/s/", "http://a/s/f http://[fe80::1%25Eth0]/s/f"},
		{"default ports", "https://a:443/s/f", "https://a/s/ http://b:80/s/ http://c:443/s/ http://d:/s/", "https://a/s/f http://b/s/f http://c:443/s/f http://d/s/f"},
		{"another port", "http://a:8080/s/f", "http://a/s/ http://b/s/", "http://a:8080/s/f"},
		{"another scheme", "https://a/s/f", "http://a/s/ http://b/s/", "https://a/s/f"},
		{"case of scheme and host", "HTTP://Node.Example/s/F", "http://node.example/s/ Http://B/s/", "http://node.example/s/F http://b/s/F"},
		{"case of the path", "http://a/S/f", "http://a/s/ http://b/s/", "http://a/S/f"},
		{"escapes", "http://a/%7es/a%2fb%c3%a9", "http://a/~s/ http://b/%7E/", "http://a/~s/a%2Fb%C3%A9 http://b/~/a%2Fb%C3%A9"},
		{"an escaped slash beside a raw letter", "http://a/s/é%2Ff", "http://a/s/ http://b/", "http://a/s/%C3%A9%2Ff http://b/%C3%A9%2Ff"},
		{"dots within the base", "http://a/s/x/../f", "http://a/./s/ http://b/t/u/..", "http://a/s/f http://b/t/f"},
		{"dots out of the base", "http://a/s/../f", "http://a/s/ http://b/s/", "http://a/f"},
		{"escaped dots", "http://a/s/%2e%2E/f", "http://a/s/ http://b/s/", "http://a/f"},
		{"dots before an escaped slash", "http://a/s/..%2ff", "http://a/s/ http://b/s/", "http://a/s/..%2Ff"},
		{"a colon is no scheme", "http://a/s/urn:x/f", "http://a/s/ http://b/s/", "http://a/s/urn:x/f http://b/s/urn:x/f"},
		{"slashes are no authority", "http://a/s///evil/f", "http://a/s/ http://b/s/", "http://a/s///evil/f http://b/s///evil/f"},
		{"unusable and repeated bases", "http://a/s/f", "ftp://x/ /s/ http://[ http://a/s/ http://b/s/ http://B:80/s", "http://a/s/f http://b/s/f"},
	} {
		got, err := ManifestURLs(tc.href, strings.Fields(tc.bases))
		if err != nil || !slices.Equal(got, strings.Fields(tc.want)) {
			t.Errorf("%s: got %v, %v; want %s", tc.name, got, err, tc.want)
		}
	}
	for _, href := range []string{"", "s/f", "file:///etc/passwd", "http:///f", "http://a:99999/f"} {
		if got, err := ManifestURLs(href, nil); err == nil {
			t.Errorf("%q gave %v", href, got)
		}
	}
}

// net/url is the peer: it resolves the same reference by RFC 3986.
func TestManifestURLsAgreeWithNetURL(t *testing.T) {
	path := rapid.StringMatching(`([a-c]{1,2}/){0,3}`)
	rapid.Check(t, func(t *rapid.T) {
		own, other := "http://a/"+path.Draw(t, "own"), "http://[::1]:8/"+path.Draw(t, "other")
		relative := rapid.StringMatching(`([a-c]/(\./|x/\.\./)?){0,3}f(\?[a-c/=.]{1,5})?`).Draw(t, "relative")
		got, err := ManifestURLs(own+relative, []string{other, own})
		if err != nil || len(got) != 2 {
			t.Fatal(got, err)
		}
		for i, base := range []string{own, other} {
			u, _ := url.Parse(base)
			if want, _ := u.Parse(relative); got[i] != want.String() {
				t.Fatalf("got %s, want %s", got[i], want)
			}
		}
	})
}

func FuzzManifestURLs(f *testing.F) {
	f.Add("http://a/s/x/%2e./f?q", "http://A:80/s", "https://u:p@[fe80::1%25e]:8/t/../u/?k")
	f.Fuzz(func(t *testing.T, href, base1, base2 string) {
		urls, _ := ManifestURLs(href, []string{base1, base2})
		for i, u := range urls {
			l, err := parseLocator(u)
			if err != nil || slices.Contains(strings.Split(l.path, "/"), "..") {
				t.Fatalf("%q: %v", u, err)
			}
			within := func(base string) bool {
				b, err := parseLocator(base)
				_, ok := l.under(b)
				return err == nil && ok
			}
			if i > 0 && !within(base1) && !within(base2) {
				t.Fatalf("%q lies under no base", u)
			}
		}
	})
}
