package dnssd

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

func web() Service {
	return Service{Instance: `Café "2.0" \ attic`, Type: "_http._tcp", Port: 80, TXT: []string{`Path=/a\b"é`, "flag"}}
}

func TestBrowseFollowsAService(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n lan
		box := n.join("192.0.2.1")
		r, _ := box.respond(t, "aerial", web())
		pass(time.Minute) // the announcements are over, so the browser must ask
		found := n.join("192.0.2.2").watch(t, "_http._tcp")
		want := []Instance{{
			Name: web().Instance, Host: "aerial.local", Port: 80,
			Addrs: []netip.Addr{netip.MustParseAddr("192.0.2.1")}, TXT: map[string]string{"path": `/a\b"é`, "flag": ""},
		}}
		check := func(when string, wait time.Duration) {
			t.Helper()
			if pass(wait); !reflect.DeepEqual(found(), want) {
				t.Fatalf("%s: found %+v, want %+v", when, found(), want)
			}
		}
		check("at first", 200*time.Millisecond)
		check("past the records' life", 10*time.Minute)

		for _, version := range []string{"1", "2", "1", "3"} {
			s := web()
			s.TXT = []string{"v=" + version}
			if err := r.Set(s); err != nil {
				t.Fatal(err)
			}
			pass(100 * time.Millisecond)
		}
		want[0].TXT = map[string]string{"v": "3"}
		check("after changes of TXT", time.Second)

		n.with(func() { box.addr = netip.MustParseAddr("192.0.2.9") })
		want[0].Addrs[0] = box.addr
		check("after a change of address", 6*time.Second)

		r.Remove(web().Instance, web().Type)
		want = nil
		check("after a goodbye", 1500*time.Millisecond)
	})
}

func TestASilentServiceExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n lan
		box := n.join("192.0.2.1")
		box.respond(t, "aerial", web())
		found := n.join("192.0.2.2").watch(t, "_http._tcp")
		if pass(10 * time.Second); len(found()) != 1 {
			t.Fatalf("found %v", found())
		}
		n.with(func() { box.mute = true })
		if pass(hostTTL * time.Second); len(found()) != 0 {
			t.Errorf("still found %v", found())
		}
	})
}

func TestTwoMachinesWithOneName(t *testing.T) {
	for name, lead := range map[string]time.Duration{"together": 0, "one first": time.Minute} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var n lan
				service := Service{Instance: "aerial", Type: "_http._tcp", Port: 80}
				first, _ := n.join("192.0.2.2").respond(t, "aerial", service)
				pass(lead)
				second, _ := n.join("192.0.2.1").respond(t, "aerial", service)
				found := n.join("192.0.2.3").watch(t, "_http._tcp")
				pass(time.Minute)
				if first.Host() != "aerial.local" || second.Host() != "aerial-2.local" {
					t.Errorf("the hosts are %q and %q", first.Host(), second.Host())
				}
				if got := found(); len(got) != 2 || got[0].Host == got[1].Host || got[1].Name != "aerial (2)" {
					t.Errorf("found %+v", got)
				}
			})
		})
	}
}

func TestTwoRespondersOnOneMachine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n lan
		stays, _ := n.join("192.0.2.1").respond(t, "aerial", web())
		pass(time.Minute)
		goes, stop := n.join("192.0.2.1").respond(t, "aerial", Service{Instance: "node", Type: "_nmos-node._tcp", Port: 1})
		found := n.join("192.0.2.2").watch(t, "_http._tcp")
		if pass(time.Minute); stays.Host() != "aerial.local" || goes.Host() != "aerial.local" {
			t.Fatalf("the hosts are %q and %q", stays.Host(), goes.Host())
		}
		stop()
		for range 20 {
			if pass(200 * time.Millisecond); len(found()) != 1 {
				t.Fatal("one responder's goodbye took the other's address away")
			}
		}
	})
}

func TestAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n lan
		box := n.join("192.0.2.1")
		box.respond(t, "aerial", web())
		ask := func(from string, times int, m *dns.Msg) (sent, replies []*dns.Msg) {
			pass(time.Minute)
			n.take()
			for range times {
				box.in <- packet{pack(t, m), 1, netip.MustParseAddrPort(from), true}
				pass(10 * time.Millisecond)
			}
			pass(2 * time.Second)
			return n.take()
		}
		query := func(name string, rrtype uint16) *dns.Msg {
			return &dns.Msg{MsgHdr: dns.MsgHdr{Id: 7}, Question: []dns.Question{question(name, rrtype)}}
		}
		const peer = "192.0.2.2:5353"

		if sent, _ := ask(peer, 50, query("AERIAL.local.", dns.TypeA)); len(sent) != 2 {
			t.Errorf("50 queries in half a second got %d answers, want one at once and one a second later", len(sent))
		}
		if sent, _ := ask(peer, 1, query("other.local.", dns.TypeA)); len(sent) != 0 {
			t.Errorf("answered for another name: %v", sent)
		}
		sent, _ := ask(peer, 1, query("aerial.local.", dns.TypeAAAA))
		if len(sent) != 1 || !slices.Equal(sent[0].Answer[0].(*dns.NSEC).TypeBitMap, []uint16{dns.TypeA}) {
			t.Errorf("want a denial of IPv6, got %v", sent)
		}
		types := query(typesName, dns.TypePTR)
		if sent, _ = ask(peer, 1, types); len(sent) != 1 || sent[0].Answer[0].(*dns.PTR).Ptr != "_http._tcp.local." {
			t.Fatalf("want the list of types, got %v", sent)
		}
		types.Answer = sent[0].Answer
		if sent, _ = ask(peer, 1, types); len(sent) != 0 {
			t.Errorf("repeated a known answer: %v", sent)
		}
		sent, replies := ask("192.0.2.2:40000", 1, query("aerial.local.", dns.TypeA))
		if len(sent) != 0 || len(replies) != 1 || replies[0].Id != 7 || replies[0].Answer[0].String() != "aerial.local.\t10\tIN\tA\t192.0.2.1" {
			t.Errorf("a plain DNS client got %v", replies)
		}
		if _, replies = ask("198.51.100.1:40000", 1, query("aerial.local.", dns.TypeA)); len(replies) != 0 {
			t.Errorf("answered beyond the link: %v", replies)
		}
	})
}

func TestBadServicesAreRefused(t *testing.T) {
	for _, s := range []Service{
		{Type: "_http._tcp"},
		{Instance: strings.Repeat("a", 64), Type: "_http._tcp"},
		{Instance: "a", Type: "_http._tcp.local."},
		{Instance: "a", Type: "_http._tcp", TXT: []string{strings.Repeat("a", 256)}},
	} {
		if s.check() == nil {
			t.Errorf("accepted %+v", s)
		}
	}
}

func TestLoopbackOpensNothing(t *testing.T) {
	n, err := listen(netip.MustParseAddr("127.0.0.1"))
	if err != nil {
		t.Fatal(err)
	}
	defer n.close()
	if s := n.(*sockets); s.v4 != nil || s.v6 != nil || len(n.links()) != 0 {
		t.Errorf("got %+v", s)
	}
}

// securedZone returns a zone that has finished probing, and packets about it.
func securedZone(t testing.TB) (*zone, [][]byte) {
	z := newZone("aerial", new(lan).join("192.0.2.1"), Options{}.log())
	z.refreshLinks()
	z.setServices([]Service{web()})
	for _, c := range z.claims() {
		c.secured = true
	}
	all := z.answers(z.links[0])
	return z, [][]byte{
		pack(t, response(all, nil)),
		pack(t, &dns.Msg{Question: []dns.Question{question("aerial.local.", dns.TypeANY)}, Ns: all}),
	}
}

// digest gives data to a responder and a browser, neither of which may fail.
func digest(t *testing.T, data []byte) {
	z, _ := securedZone(t)
	c := cache{service: "_http._tcp.local."}
	for _, from := range []string{"192.0.2.2:5353", "192.0.2.2:40000"} {
		p := packet{data, 1, netip.MustParseAddrPort(from), true}
		z.receive(p)
		z.flush()
		if m, l, ok := accept(p, z.links); ok {
			c.add(slices.Concat(m.Answer, m.Extra), l.index)
		}
	}
	for _, instance := range c.instances() {
		if len(instance.Addrs) == 0 || !instance.Addrs[0].IsValid() {
			t.Errorf("an instance has no address: %+v", instance)
		}
	}
}

func TestDamagedPackets(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	_, packets := securedZone(t)
	for i := range 1000 {
		data := slices.Clone(packets[i%2])
		for range 1 + random.IntN(3) {
			data[random.IntN(len(data))] = byte(random.Uint32())
		}
		digest(t, data)
	}
}

func FuzzPacket(f *testing.F) {
	_, packets := securedZone(f)
	for _, data := range packets {
		f.Add(data)
	}
	f.Fuzz(digest)
}
