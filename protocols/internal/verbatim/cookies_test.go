package verbatim

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func setting(cookies ...string) http.Header { return http.Header{"Set-Cookie": cookies} }

func TestCookiesGoWhereABrowserSendsThem(t *testing.T) {
	var c Cookies
	c.Keep("https://a.radio.co.uk/live/list?x=/y/z", &http.Response{Header: setting(
		"here=1", "site=2; Domain=radio.co.uk; Path=/", "safe=3; Secure; Path=/key", "all=4; Domain=co.uk; Path=/", "theirs=5; Domain=other.test", "old=6; Max-Age=0",
	)})
	for url, want := range map[string]string{
		"https://a.radio.co.uk/live/1.ts": "here=1; site=2", "http://b.radio.co.uk/live/1.ts": "site=2",
		"https://a.radio.co.uk/key": "safe=3; site=2", "http://a.radio.co.uk/key": "site=2",
		"https://other.co.uk/live/": "", "https://other.test/live/": "", "https://a.radio.co.uk@other.test/live/": "",
	} {
		if got := c.Header(url); got != want {
			t.Errorf("%s gets %q, want %q", url, got, want)
		}
	}
}

func TestOldestCookiesGiveWay(t *testing.T) {
	var c Cookies
	for i := range 3 * maxCookies {
		c.Keep("http://h/", &http.Response{Header: setting(fmt.Sprintf("c%d=1", i), "token=1", "huge="+strings.Repeat("x", maxCookieBytes))})
	}
	if got := c.Header("http://h/"); strings.Count(got, "=") != maxCookies || !strings.Contains(got, "token") || strings.Contains(got, "huge") {
		t.Errorf("%.200s", got)
	}
}
