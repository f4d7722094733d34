package nmosnode

import (
	"cmp"
	"embed"
	"encoding/json"
	"net/http"
	"net/netip"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/nmos"
)

//go:embed page
var pageFiles embed.FS

// Status is the answer of GET /api/nmos.
type Status struct {
	Enabled bool   `json:"enabled"`
	NodeID  string `json:"node_id,omitempty"`
	// Mode is "registered", "peer-to-peer", "searching" or "unadvertised".
	Mode     string         `json:"mode,omitempty"`
	Registry string         `json:"registry,omitempty"`
	Problem  string         `json:"problem,omitempty"`
	NodeAPIs []string       `json:"node_apis"`
	Senders  []SenderStatus `json:"senders"`
}

// SenderStatus describes one sender.
type SenderStatus struct {
	ID          string         `json:"id"`
	Station     string         `json:"station"`
	Label       string         `json:"label"`
	Format      nmos.Format    `json:"format"`
	Enabled     bool           `json:"enabled"`
	Destination netip.AddrPort `json:"destination"`
	Manifest    string         `json:"manifest"`
	// Problem says why an enabled sender is not sending.
	Problem string `json:"problem,omitempty"`
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	Lost    uint64 `json:"lost"`
}

// RouteOff serves the page and the status of a node that is switched off.
func RouteOff(routes *web.Routes) {
	routePage(routes, func() Status { return Status{NodeAPIs: []string{}, Senders: []SenderStatus{}} })
	routes.Open("/x-nmos/", web.Gives("application/json", func(w http.ResponseWriter, _ *http.Request) {
		nmos.Error(w, "NMOS is switched off: set enabled = true under [nmos] in the box's settings", http.StatusNotFound)
	}))
}

// Route serves the NMOS APIs, the transport files and the dashboard's page.
func (n *Node) Route(routes *web.Routes) {
	routePage(routes, n.Status)
	for _, pattern := range []string{"/x-nmos", "/x-nmos/", "/x-manifest/"} {
		routes.Open(pattern, web.Describe(http.HandlerFunc(n.serveNMOS), web.Doc{Summary: "AMWA IS-04 and IS-05, which have their own schemas",
			Methods: "GET POST PATCH", Takes: "application/json", Gives: "application/json application/sdp"}))
	}
	routes.Guarded("POST /api/nmos/senders/{id}", web.Call(n.setSender))
}

func routePage(routes *web.Routes, status func() Status) {
	routes.Page(web.Page{Name: "nmos", Title: "NMOS", Order: 70, Files: pageFiles})
	routes.Open("GET /api/nmos", web.Get(func(*http.Request) (Status, error) { return status(), nil }))
}

// Status returns the state of the node and its senders.
func (n *Node) Status() Status {
	p := n.presence.Load()
	state, _ := p.registrar.State()
	s := Status{Enabled: true, NodeID: n.id, Registry: state.Registry, Problem: state.Problem, NodeAPIs: n.server.NodeAPIs(), Senders: []SenderStatus{}}
	s.Problem = cmp.Or(n.linkProblem(), s.Problem, p.problem)
	switch {
	case state.Registry != "":
		s.Mode = "registered"
	case !state.PeerToPeer:
		s.Mode = "searching"
	case p.multicast != nil:
		s.Mode = "peer-to-peer"
	default:
		s.Mode = "unadvertised"
	}
	for _, snd := range n.server.Senders() {
		feed := snd.Active.Feed
		status := SenderStatus{
			ID: snd.ID, Station: feed.Key, Label: feed.Label, Format: feed.Format,
			Enabled: snd.Active.Enabled(), Destination: snd.Transport.Destination, Manifest: snd.ManifestPath,
		}
		if snd.Err != nil {
			status.Problem = snd.Err.Error()
		} else if status.Enabled {
			stats, problem := n.outputs.status(feed.Key)
			status.Packets, status.Bytes, status.Lost, status.Problem = stats.Packets, stats.Bytes, stats.Lost, problem
		}
		s.Senders = append(s.Senders, status)
	}
	return s
}

type senderChange struct {
	Enabled bool `json:"enabled"`
	// Destination is "address:port", an address alone, or "auto". Empty keeps the present one.
	Destination string `json:"destination"`
}

// setSender is an immediate IS-05 activation, for people who have no controller.
func (n *Node) setSender(r *http.Request, change senderChange) (struct{}, error) {
	leg := `"rtp_enabled":true`
	if text := strings.TrimSpace(change.Destination); text != "" {
		address, port := `"auto"`, `"auto"`
		if both, err := netip.ParseAddrPort(text); err == nil {
			address, port = jsonText(both.Addr()), jsonText(both.Port())
		} else if addr, err := netip.ParseAddr(text); err == nil {
			address = jsonText(addr)
		} else if !strings.EqualFold(text, "auto") {
			return struct{}{}, web.Errorf(http.StatusBadRequest, "write the destination as an IP address and port, such as 239.1.1.1:5004")
		}
		leg += `,"destination_ip":` + address + `,"destination_port":` + port
	}
	patch := `{"master_enable":` + jsonText(change.Enabled) + `,"receiver_id":null,"transport_params":[{` + leg + `}],"activation":{"mode":"activate_immediate"}}`
	if status, err := n.server.Patch(r.PathValue("id"), []byte(patch)); err != nil {
		return struct{}{}, web.Errorf(status, "%v", err)
	}
	return struct{}{}, nil
}

func jsonText[T netip.Addr | uint16 | bool](value T) string {
	text, _ := json.Marshal(value) // cannot fail for these types
	return string(text)
}
