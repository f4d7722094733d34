package nmos

import (
	"encoding/json"
	"net"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/aerialbox/aerial/protocols/captest"
)

const (
	testNodeID = "3b8be755-08ff-452b-b217-c9151eb21193"
	nodeAPI    = "/x-nmos/node/v1.3/"
)

// wire is a Transmitter that remembers what is being sent.
type wire struct {
	sending map[string]Transport
	starts  int
	err     error
}

func (w *wire) Start(f Feed, t Transport) error {
	if w.err == nil {
		w.sending[f.Key] = t
		w.starts++
	}
	return w.err
}

func (w *wire) Stop(f Feed) { delete(w.sending, f.Key) }

func links(addrs ...string) (all []Link) {
	for _, a := range addrs {
		addr := netip.MustParseAddr(a)
		last := addr.As16()[15]
		all = append(all, Link{"eth" + string('0'+rune(last)), net.HardwareAddr{2, 0, 0, 0, 0, last}, addr})
	}
	return all
}

func testFeeds() []Feed {
	return []Feed{{Key: "fm", Label: "Radio: 4", Format: L24}, {Key: "dvb", Label: "Television", Format: MP2T}}
}

type testNode struct {
	*Server
	t    *testing.T
	wire *wire
}

func newTestNode(t *testing.T, saved ...Connection) testNode {
	t.Helper()
	w := &wire{sending: map[string]Transport{}}
	s, err := NewServer(ServerOptions{
		ID: testNodeID, Label: "box", Manufacturer: "m", Product: "p", Port: 8082,
		Links: links("192.0.2.1"), Transmitter: w, Connections: saved,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	s.SetFeeds(testFeeds())
	return testNode{s, t, w}
}

func (n testNode) do(method, path, body string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	n.ServeHTTP(w, httptest.NewRequest(method, path, strings.NewReader(body)))
	return w
}

func (n testNode) get(path string) string {
	n.t.Helper()
	w := n.do("GET", path, "")
	if w.Code != 200 {
		n.t.Fatalf("GET %s: %d %s", path, w.Code, w.Body)
	}
	return w.Body.String()
}

func (n testNode) radio() string { return n.derivedID(kindSender, "fm").String() }

func (n testNode) version(path string) timestamp {
	n.t.Helper()
	var r struct{ Version string }
	_ = json.Unmarshal([]byte(n.get(nodeAPI+path)), &r)
	v, err := parseTimestamp(r.Version)
	if err != nil {
		n.t.Fatal(err)
	}
	return v
}

func TestEveryResourceValidatesAgainstTheSchemas(t *testing.T) {
	folder := captest.Path(t, "samples/is-04-v1.3-schemas")
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	validate := func(schema, document string) error {
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(document))
		if err != nil {
			return err
		}
		return compiler.MustCompile(filepath.Join(folder, schema+".json")).Validate(value)
	}
	n := newTestNode(t)
	if validate("sender", n.get(nodeAPI+"self")) == nil {
		t.Fatal("the validator takes a node for a sender")
	}
	check := func(schema, document string) {
		if err := validate(schema, document); err != nil {
			t.Errorf("%s: %v", document, err)
		}
	}
	for _, change := range []func(){
		func() {},
		func() { n.SetLinks(append(links("2001:db8::2"), Link{"tun0", nil, netip.MustParseAddr("10.0.0.1")})) },
		func() { n.enable(`"destination_ip":"2001:db8::9"`) },
		func() { n.SetFeeds(nil) },
	} {
		change()
		check("nodeapi-base", n.get(nodeAPI))
		check("node", n.get(nodeAPI+"self"))
		for _, list := range []string{"devices", "sources", "flows", "senders", "receivers"} {
			check(list, n.get(nodeAPI+list))
		}
		all, _ := n.snapshot()
		for _, p := range all[1:] {
			check(string(p.kind), n.get(nodeAPI+p.kind.collection()+"/"+p.id))
		}
	}
	check("error", n.do("GET", nodeAPI+"senders/"+testNodeID, "").Body.String())
}

func TestIDsDependOnlyOnTheNodeAndTheFeed(t *testing.T) {
	// Python's uuid.uuid5(UUID(testNodeID), "sender/fm"). Controllers store these ids.
	if got := newTestNode(t).Senders()[0].ID; got != "da29ddf2-a3f4-5fe0-874a-15ee57b1f3a1" {
		t.Error(got)
	}
}

func TestManifestBasesFollowTheAddresses(t *testing.T) {
	n := newTestNode(t)
	net := newNetwork()
	net.set("node", n)
	client := Client{APIs: []string{"http://node" + nodeAPI}, HTTP: net.client()}
	for _, tc := range []struct {
		port         uint16
		addrs, hosts []string
	}{
		{8082, []string{"192.0.2.1", "2001:DB8:0::2"}, []string{"192.0.2.1:8082", "[2001:db8::2]:8082"}},
		{80, []string{"198.51.100.3", "2001:db8::2"}, []string{"198.51.100.3", "[2001:db8::2]"}},
	} {
		device, flow := n.version("devices/"+n.deviceID()), n.get(nodeAPI+"flows")
		n.opts.Port = tc.port
		n.SetLinks(links(tc.addrs...))
		var want []string
		for _, host := range tc.hosts {
			want = append(want, "http://"+host+manifestPath(n.radio()))
			if !strings.Contains(n.get(nodeAPI+"devices"), `"http://`+host+`/x-manifest/senders/"`) {
				t.Errorf("no normalised base for %s", host)
			}
		}
		if got, err := client.Locate(t.Context(), n.radio()); !slices.Equal(got.URLs, want) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
		if n.version("devices/"+n.deviceID()) <= device || n.get(nodeAPI+"flows") != flow {
			t.Error("the device needs a new version, and the flows do not")
		}
	}
}

func TestPeerCountersCountChanges(t *testing.T) {
	n := newTestNode(t)
	changed := n.Changed()
	n.SetFeeds(testFeeds())
	n.SetLinks(links("192.0.2.1"))
	select {
	case <-changed:
		t.Error("the same feeds and links counted as a change")
	default:
	}
	for range 256 + 2 {
		n.enable("")
	}
	<-changed
	want := "api_proto=http api_ver=v1.3 api_auth=false ver_slf=0 ver_dvc=1 ver_src=1 ver_flw=1 ver_snd=3 ver_rcv=0"
	if got := strings.Join(n.PeerTXT(), " "); got != want {
		t.Error(got)
	}
}

func TestPathsAndMethods(t *testing.T) {
	n := newTestNode(t)
	one := "/x-nmos/connection/v1.1/single/senders/" + n.radio()
	for request, want := range map[string]int{
		"GET /x-nmos": 200, "GET /x-nmos/": 200, "HEAD " + nodeAPI + "self/": 200, "GET " + one + "/": 200,
		"GET " + one + "/transporttype": 200, "GET " + strings.Replace(one, "v1.1", "v1.0", 1) + "/transporttype": 404,
		"OPTIONS " + one + "/staged": 200, "PATCH " + one + "/active": 405, "GET /x-nmos/connection/v1.1/bulk/senders": 405,
		"GET /x-nmos/node/v1.2/self": 404, "GET " + nodeAPI + "flows/" + n.radio(): 404, "GET " + manifestPath(testNodeID): 404,
	} {
		method, path, _ := strings.Cut(request, " ")
		if w := n.do(method, path, ""); w.Code != want || w.Header().Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("%s: %d %v", request, w.Code, w.Header())
		}
	}
}
