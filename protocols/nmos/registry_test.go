package nmos

import (
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"
)

const registrationAPI = "/x-nmos/registration/v1.3/"

func TestParseRegistry(t *testing.T) {
	for address, want := range map[string]string{
		"registry:8010":                           "http://registry:8010",
		" HTTPS://Registry:443/ ":                 "https://registry",
		"[2001:db8::1]:80":                        "http://[2001:db8::1]",
		"http://r/x-nmos/registration":            "http://r",
		"http://r/proxy/x-nmos/registration/v1.3": "http://r/proxy",
		"http://r/x-nmos/registration/v1.2/":      "",
		"http://r/x-nmos/query/v1.3/":             "",
		"ftp://r":                                 "",
		"":                                        "",
	} {
		if got, err := ParseRegistry(address); strings.TrimSuffix(got.URL, registrationAPI) != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %v, %v", address, got, err)
		}
	}
}

func TestAParsedRegistryParsesToItself(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, err := ParseRegistry(rapid.StringMatching(`(https?://)?[a-cA-C]{1,3}(:(80|443|8010))?(/[a-c]{1,2}){0,2}/?`).Draw(t, "address"))
		if again, _ := ParseRegistry(first.URL); err != nil || again != first {
			t.Fatal(first, again, err)
		}
	})
}

func FuzzAdvertisedRegistry(f *testing.F) {
	f.Add("fe80::1%eth0", "http", "v1.2, v1.3", "10")
	f.Fuzz(func(t *testing.T, host, proto, versions, priority string) {
		r, ok := AdvertisedRegistry(host, 8010, map[string]string{"api_proto": proto, "api_ver": versions, "pri": priority})
		if ok && !strings.HasSuffix(r.URL, ":8010"+registrationAPI) {
			t.Fatal(r)
		}
	})
}

func TestLookupRegistries(t *testing.T) {
	const zone = `$ORIGIN example.
$TTL 60
reg A 192.0.2.1
six AAAA 2001:db8::1
_nmos-register._tcp PTR main\ one
_nmos-register._tcp PTR spare
_nmos-register._tcp PTR secure
_nmos-register._tcp PTR old
_nmos-register._tcp PTR locked
_nmos-register._tcp PTR dangling
main\ one SRV 0 0 8010 reg
main\ one TXT "API_VER=v1.2,v1.3" "api_proto=http" "api_auth=false" "pri=10" "pri=99"
spare SRV 20 0 80 six
spare TXT "api_ver=v1.3" "api_proto=http"
secure SRV 0 0 443 reg
secure TXT "api_ver=v1.3" "api_proto=https" "pri=30"
old SRV 0 0 1 reg
old TXT "api_ver=v1.2" "api_proto=http" "pri=0"
locked SRV 0 0 2 reg
locked TXT "api_ver=v1.3" "api_proto=http" "api_auth=true" "pri=0"
`
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
		answer, parser := new(dns.Msg).SetReply(q), dns.NewZoneParser(strings.NewReader(zone), "", "")
		for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
			if rr.Header().Name == q.Question[0].Name && rr.Header().Rrtype == q.Question[0].Qtype {
				answer.Answer = append(answer.Answer, rr)
			}
		}
		if strings.HasSuffix(q.Question[0].Name, "broken.") {
			answer.Rcode = dns.RcodeServerFailure
		}
		_ = w.WriteMsg(answer)
	})}
	go func() { _ = server.ActivateAndServe() }()
	address := conn.LocalAddr().String()

	want := []Registry{
		{"http://192.0.2.1:8010" + registrationAPI, 10},
		{"http://[2001:db8::1]" + registrationAPI, 20},
		{"https://reg.example" + registrationAPI, 30},
	}
	if got, err := LookupRegistries(t.Context(), address, "example"); !slices.Equal(got, want) {
		t.Error(got, err)
	}
	if got, err := LookupRegistries(t.Context(), address, "empty"); got != nil || err != nil {
		t.Error(got, err)
	}
	if _, err := LookupRegistries(t.Context(), address, "broken"); err == nil {
		t.Error("a server failure passed for an empty domain")
	}
}
