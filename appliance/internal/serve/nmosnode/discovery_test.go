package nmosnode

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/dnssd"
	"github.com/aerialbox/aerial/protocols/nmos"
)

type fakeMulticast struct {
	registries chan []nmos.Registry
	txt        atomic.Pointer[[]string]
}

func (m *fakeMulticast) Advertise(txt []string) { m.txt.Store(&txt) }

func (m *fakeMulticast) Respond(ctx context.Context) { <-ctx.Done() }

func (m *fakeMulticast) Browse(ctx context.Context, found func([]nmos.Registry)) {
	for {
		select {
		case <-ctx.Done():
			return
		case registries := <-m.registries:
			found(registries)
		}
	}
}

func (m *fakeMulticast) says(entry string) bool {
	txt := m.txt.Load()
	return txt != nil && slices.Contains(*txt, entry)
}

func agreeableRegistry(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/resource") {
			w.WriteHeader(http.StatusCreated)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestTheAdvertisementGivesWayToARegistry(t *testing.T) {
	t.Parallel()
	opts, multicast := testOptions(t), &fakeMulticast{registries: make(chan []nmos.Registry)}
	opts.Multicast = func(string) (Multicast, error) { return multicast, nil }
	registry, _ := nmos.ParseRegistry(agreeableRegistry(t))
	n := start(t, opts)
	eventually(t, "advertised", func() bool { return multicast.says("ver_snd=0") && n.Status().Mode == "peer-to-peer" })
	plugRadio(t, opts.pool)
	eventually(t, "the new sender is counted", func() bool { return multicast.says("ver_snd=1") })
	multicast.registries <- []nmos.Registry{registry}
	eventually(t, "withdrawn", func() bool { return !multicast.says("api_ver=v1.3") && n.Status().Registry == registry.URL })
}

func TestRegistriesFromTheSettingsAreTriedInOrder(t *testing.T) {
	dead := httptest.NewServer(http.NotFoundHandler())
	defer dead.Close()
	opts, second := testOptions(t), agreeableRegistry(t)
	opts.Settings.Registry = settings.List{dead.URL, second, agreeableRegistry(t)}
	n := start(t, opts)
	eventually(t, "registered", func() bool { return n.Status().Mode == "registered" })
	if got := n.Status().Registry; !strings.HasPrefix(got, second+"/") {
		t.Error(got)
	}
}

func TestUnicastResultsWinOverMulticast(t *testing.T) {
	var got []nmos.Registry
	f := &findings{set: func(r []nmos.Registry) { got = r }, awaitUnicast: true}
	unicast, multicast := []nmos.Registry{{URL: "u"}}, []nmos.Registry{{URL: "m"}}
	for i, step := range []struct {
		report     func([]nmos.Registry)
		news, want []nmos.Registry
	}{{f.byMulticast, multicast, nil}, {f.byUnicast, unicast, unicast}, {f.byMulticast, multicast, unicast}, {f.byUnicast, nil, multicast}} {
		if step.report(step.news); !slices.Equal(got, step.want) {
			t.Errorf("step %d: %v", i, got)
		}
	}
}

func TestAdvertisedRegistriesAreFiltered(t *testing.T) {
	instance := func(version string, addrs ...string) dnssd.Instance {
		i := dnssd.Instance{Port: 8010, TXT: map[string]string{"api_ver": version, "api_proto": "http", "pri": "7"}}
		for _, a := range addrs {
			i.Addrs = append(i.Addrs, netip.MustParseAddr(a))
		}
		return i
	}
	got := registriesOf([]dnssd.Instance{instance("v1.3", "10.0.0.1", "fe80::1%2"), instance("v9.0", "10.0.0.2"), instance("v1.3", "fe80::3%2")})
	want := []nmos.Registry{
		{URL: "http://10.0.0.1:8010/x-nmos/registration/v1.3/", Priority: 7},
		{URL: "http://[fe80::3%252]:8010/x-nmos/registration/v1.3/", Priority: 7},
	}
	if !slices.Equal(got, want) {
		t.Error(got)
	}
}
