package nmos

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const manifestBasePath = "/x-manifest/senders/"

func manifestPath(senderID string) string { return manifestBasePath + senderID + "/stream.sdp" }

// published is one version of a resource.
type published struct {
	kind    kind
	id      string
	version timestamp
	content string // all that the version stands for
	json    json.RawMessage
}

// publish describes the node afresh. A resource gets a new version only if it
// has changed; a sender also when its SDP file has, or on any activation
// (IS-05, Interoperability: IS-04, Version Increments).
func (s *Server) publish() {
	s.retire()
	stale := make(map[string]published, len(s.published))
	for _, p := range s.published {
		stale[p.id] = p
	}
	var all []published
	touched := map[kind]bool{}
	add := func(k kind, r resource, unseen string) (isNew bool) {
		p := stale[r.core().ID]
		delete(stale, r.core().ID)
		content := string(marshal(r)) + unseen
		if isNew = content != p.content; isNew {
			r.core().Version = max(s.now(), p.version+1) // the clock may step back; versions may not
			p = published{k, r.core().ID, r.core().Version, content, marshal(r)}
			touched[k] = true
		}
		all = append(all, p)
		return isNew
	}

	senders := s.sortedSenders()
	add(kindNode, s.describeNode(), "")
	add(kindDevice, s.describeDevice(senders), "")
	for _, snd := range senders {
		add(kindSource, s.describeSource(snd.active.Feed), "")
	}
	for _, snd := range senders {
		add(kindFlow, s.describeFlow(snd.active.Feed), "")
	}
	for _, snd := range senders {
		sdp := session{
			id:   uint64(binary.BigEndian.Uint32(snd.seed[12:]) >> 1),
			feed: snd.active.Feed, transport: snd.transport, mac: s.linkOf(snd.transport.Source.Addr()).MAC,
		}
		if add(kindSender, s.describeSender(snd), fmt.Sprint(sdp, snd.transport, snd.activations)) {
			sdp.version = max(uint64(s.now()/1e9), snd.sdp.version+1)
			snd.sdp = sdp
		}
	}

	for _, p := range stale {
		touched[p.kind] = true
	}
	for k := range touched {
		s.revisions[k]++
	}
	s.published = all
	if len(touched) > 0 {
		close(s.changed)
		s.changed = make(chan struct{})
	}
}

// snapshot returns the resources, and a channel that is closed when they are out of date.
func (s *Server) snapshot() ([]published, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.published, s.changed
}

// NodeService is the DNS-SD service type of a node in peer-to-peer operation.
const NodeService = "_nmos-node._tcp"

// PeerTXT returns the TXT record of the [NodeService] advertisement, as
// "key=value" strings (IS-04, Discovery: Peer-to-Peer Operation).
func (s *Server) PeerTXT() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	counter := func(key string, k kind) string { return key + "=" + strconv.Itoa(int(s.revisions[k])) }
	return []string{
		"api_proto=http", "api_ver=" + apiVersion, "api_auth=false",
		counter("ver_slf", kindNode), counter("ver_dvc", kindDevice), counter("ver_src", kindSource),
		counter("ver_flw", kindFlow), counter("ver_snd", kindSender), "ver_rcv=0",
	}
}

func (s *Server) describeNode() *nodeResource {
	n := &nodeResource{
		resourceCore: s.ownCore(s.opts.ID, nil),
		Href:         s.urlOn(s.links[0], "/"),
		Services:     []control{},
		Clocks:       []clock{{clockName, "internal"}},
	}
	n.API.Versions = []string{apiVersion}
	for _, l := range s.links {
		n.API.Endpoints = append(n.API.Endpoints, endpoint{l.Addr.String(), s.opts.Port, "http"})
		if !slices.ContainsFunc(n.Interfaces, func(i nodeInterface) bool { return i.Name == l.Interface }) {
			n.Interfaces = append(n.Interfaces, nodeInterface{Name: l.Interface, PortID: portID(l.MAC)})
		}
	}
	return n
}

func (s *Server) describeDevice(senders []*sender) *deviceResource {
	d := &deviceResource{
		resourceCore: s.ownCore(s.deviceID(), map[string][]string{tagFunction: {"Gateway"}}),
		Type:         "urn:x-nmos:device:generic", NodeID: s.opts.ID,
		Senders: []string{}, Receivers: []string{},
	}
	for _, snd := range senders {
		d.Senders = append(d.Senders, snd.id)
	}
	for _, l := range s.links {
		d.Controls = append(d.Controls, control{manifestBaseControl, s.urlOn(l, manifestBasePath)})
	}
	for _, version := range slices.Backward(connectionVersions()) {
		for _, l := range s.links {
			d.Controls = append(d.Controls, control{"urn:x-nmos:control:sr-ctrl/" + version, s.urlOn(l, connectionPath+"/"+version+"/")})
		}
	}
	return d
}

func (s *Server) describeSource(feed Feed) *sourceResource {
	r := &sourceResource{
		resourceCore: s.feedCore(kindSource, feed),
		Format:       formatMux, DeviceID: s.deviceID(), Parents: []string{}, ClockName: clockName,
	}
	if feed.Format == L24 {
		r.Format, r.Channels = formatAudio, []channel{{"Left", "L"}, {"Right", "R"}}
	}
	return r
}

func (s *Server) describeFlow(feed Feed) *flowResource {
	r := &flowResource{
		resourceCore: s.feedCore(kindFlow, feed),
		Format:       formatMux, MediaType: feed.Format, DeviceID: s.deviceID(), Parents: []string{},
		SourceID: s.derivedID(kindSource, feed.Key).String(),
	}
	if feed.Format == L24 {
		r.Format, r.SampleRate, r.BitDepth = formatAudio, rational{48000, 1}, 24
	}
	return r
}

func (s *Server) describeSender(snd *sender) *senderResource {
	feed := snd.active.Feed
	r := &senderResource{
		resourceCore: s.feedCore(kindSender, feed),
		FlowID:       s.derivedID(kindFlow, feed.Key).String(), Transport: transportRTP, DeviceID: s.deviceID(),
		ManifestHref:      s.urlOn(s.links[0], manifestPath(snd.id)),
		InterfaceBindings: []string{s.linkOf(snd.transport.Source.Addr()).Interface},
		Subscription:      subscription{Active: snd.active.MasterEnable},
	}
	// IS-04, Behaviour: Nodes: only a unicast sender that is sending names its receiver.
	if snd.active.MasterEnable && !snd.transport.Destination.Addr().IsMulticast() {
		r.Subscription.ReceiverID = nullable(snd.active.ReceiverID)
	}
	// Each feed is a group of its own; the id tells apart feeds of the same name.
	role := "mux"
	if feed.Format == L24 {
		role = "audio"
	}
	r.Tags[tagGroupHint] = []string{fmt.Sprintf("%s (%.8s):%s", strings.ReplaceAll(feed.Label, ":", " "), snd.id, role)}
	return r
}

func (s *Server) ownCore(id string, extra map[string][]string) resourceCore {
	tags := map[string][]string{}
	if s.opts.Manufacturer != "" && s.opts.Product != "" {
		tags[tagManufacturer], tags[tagProduct] = []string{s.opts.Manufacturer}, []string{s.opts.Product}
		tags[tagInstanceID] = []string{s.opts.ID[:8]}
		maps.Copy(tags, extra)
	}
	return resourceCore{ID: id, Label: s.opts.Label, Description: s.opts.Description, Tags: tags}
}

func (s *Server) feedCore(k kind, feed Feed) resourceCore {
	return resourceCore{ID: s.derivedID(k, feed.Key).String(), Label: feed.Label, Description: feed.Description, Tags: map[string][]string{}}
}

func (s *Server) deviceID() string { return s.derivedID(kindDevice, "").String() }

// urlOn is normalised, so that clients can match bases by comparing strings.
func (s *Server) urlOn(l Link, path string) string {
	return "http://" + strings.TrimSuffix(netip.AddrPortFrom(l.Addr, s.opts.Port).String(), ":80") + path
}

// linkOf returns the link that has addr, or the first if that address is gone.
func (s *Server) linkOf(addr netip.Addr) Link { return s.links[max(0, s.linkIndex(addr))] }

func (s *Server) linkIndex(addr netip.Addr) int {
	return slices.IndexFunc(s.links, func(l Link) bool { return l.Addr == addr })
}

// portID writes a MAC address as IS-04 does; an interface without one gets zeros.
func portID(mac net.HardwareAddr) string {
	if len(mac) != 6 {
		mac = make(net.HardwareAddr, 6)
	}
	return strings.ReplaceAll(mac.String(), ":", "-")
}

// marshal encodes one of this package's own types, which cannot fail.
func marshal(v any) []byte {
	b, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return b
}
