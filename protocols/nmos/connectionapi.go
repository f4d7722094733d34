package nmos

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"time"
)

const (
	connectionPath = "/x-nmos/connection"

	maxRequestBody = 1 << 20
	maxBulk        = 2048
	bodyTimeout    = 30 * time.Second
)

// connectionVersions are the IS-05 versions served. For an RTP sender, v1.1
// adds only /transporttype.
func connectionVersions() []string { return []string{"v1.0", "v1.1"} }

// parameters is the body of /staged and /active.
type parameters struct {
	ReceiverID      *string    `json:"receiver_id"`
	MasterEnable    bool       `json:"master_enable"`
	Activation      activation `json:"activation"`
	TransportParams [1]leg     `json:"transport_params"`
}

type leg struct {
	SourceIP        orAuto[netip.Addr] `json:"source_ip"`
	SourcePort      orAuto[uint16]     `json:"source_port"`
	DestinationIP   orAuto[netip.Addr] `json:"destination_ip"`
	DestinationPort orAuto[uint16]     `json:"destination_port"`
	RTPEnabled      bool               `json:"rtp_enabled"`
}

// orAuto writes a zero value as "auto".
type orAuto[T comparable] struct{ value T }

func (o orAuto[T]) MarshalJSON() ([]byte, error) {
	if o == (orAuto[T]{}) {
		return json.Marshal(auto)
	}
	return json.Marshal(o.value)
}

func stagedParameters(c Connection, a activation) parameters {
	return parameters{nullable(c.ReceiverID), c.MasterEnable, a, [1]leg{{
		orAuto[netip.Addr]{c.SourceIP}, orAuto[uint16]{c.SourcePort},
		orAuto[netip.Addr]{c.DestinationIP}, orAuto[uint16]{c.DestinationPort}, c.RTPEnabled,
	}}}
}

func activeParameters(snd *sender) parameters {
	c, t := snd.active, snd.transport
	c.SourceIP, c.SourcePort = t.Source.Addr(), t.Source.Port()
	c.DestinationIP, c.DestinationPort = t.Destination.Addr(), t.Destination.Port()
	return stagedParameters(c, snd.activated)
}

type constraints struct {
	SourceIP struct {
		Enum []netip.Addr `json:"enum"`
	} `json:"source_ip"`
	SourcePort      struct{} `json:"source_port"`
	DestinationIP   struct{} `json:"destination_ip"`
	DestinationPort struct{} `json:"destination_port"`
	RTPEnabled      struct{} `json:"rtp_enabled"`
}

func (s *Server) constraints(*sender) [1]constraints {
	var c constraints
	for _, l := range s.links {
		c.SourceIP.Enum = append(c.SourceIP.Enum, l.Addr)
	}
	return [1]constraints{c}
}

func (s *Server) routeConnectionAPI(r router) {
	r.index(connectionPath, connectionVersions()...)
	for _, version := range connectionVersions() {
		base := connectionPath + "/" + version
		r.index(base, "bulk", "single")
		r.index(base+"/bulk", "senders", "receivers")
		r.path(base+"/bulk/senders", methods{http.MethodPost: s.serveBulk(s.patchSender)})
		r.path(base+"/bulk/receivers", methods{http.MethodPost: s.serveBulk(func(string, []byte) (int, parameters, *apiError) {
			return 0, parameters{}, refuse(http.StatusNotFound, "this node has no receivers")
		})})
		r.index(base+"/single", "senders", "receivers")
		r.index(base + "/single/receivers")
		r.get(base+"/single/senders", func(w http.ResponseWriter, _ *http.Request) {
			var ids []string
			for _, snd := range s.Senders() {
				ids = append(ids, snd.ID)
			}
			writeIndex(w, ids)
		})

		one := base + "/single/senders/{id}"
		children := []string{"constraints/", "staged/", "active/", "transportfile/"}
		if version != "v1.0" {
			children = append(children, "transporttype/")
			r.get(one+"/transporttype", senderJSON(s, func(*sender) string { return transportRTP }))
		}
		r.get(one, senderJSON(s, func(*sender) []string { return children }))
		r.get(one+"/constraints", senderJSON(s, s.constraints))
		r.get(one+"/active", senderJSON(s, activeParameters))
		r.get(one+"/transportfile", s.serveTransportFile)
		r.path(one+"/staged", methods{
			http.MethodGet:   senderJSON(s, func(snd *sender) parameters { return stagedParameters(snd.staged, snd.scheduled) }),
			http.MethodPatch: s.servePatch,
		})
	}
}

// inspect copies something out of a sender, so that no reply is written under the lock.
func inspect[T any](s *Server, id string, view func(*sender) T) (value T, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	snd, ok := s.sender(id)
	if ok {
		value = view(snd)
	}
	return value, ok
}

func senderJSON[T any](s *Server, view func(*sender) T) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if value, ok := inspect(s, r.PathValue("id"), view); ok {
			writeJSON(w, http.StatusOK, value)
		} else {
			notFound(w, r)
		}
	}
}

func (s *Server) serveTransportFile(w http.ResponseWriter, r *http.Request) {
	sdp, ok := inspect(s, r.PathValue("id"), func(snd *sender) session { return snd.sdp })
	if !ok {
		notFound(w, r)
		return
	}
	w.Header().Set("Content-Type", sdpType)
	_, _ = io.WriteString(w, sdp.String())
}

// Patch does what a PATCH of body to a sender's /staged endpoint does, for a
// program's own user interface. It returns the HTTP status of the outcome.
func (s *Server) Patch(senderID string, body []byte) (status int, err error) {
	var refusal *apiError
	s.change(func() { status, _, refusal = s.patchSender(senderID, body) })
	if refusal != nil {
		return refusal.Code, errors.New(refusal.Message)
	}
	return status, nil
}

// change runs f under the lock, and publishes what it did.
func (s *Server) change(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
	s.publish()
}

func (s *Server) patchSender(id string, body []byte) (int, parameters, *apiError) {
	snd, ok := s.sender(id)
	switch {
	case !ok:
		return 0, parameters{}, refuse(http.StatusNotFound, "no such sender")
	case s.closed:
		return 0, parameters{}, refuse(http.StatusServiceUnavailable, "the node is shutting down")
	}
	p, err := parsePatch(body)
	if err != nil {
		return 0, parameters{}, refuse(http.StatusBadRequest, "request: %v", err)
	}
	return s.stage(snd, p)
}

func (s *Server) servePatch(w http.ResponseWriter, r *http.Request) {
	var (
		code   int
		staged parameters
	)
	body, refusal := readBody(w, r)
	if refusal == nil {
		s.change(func() { code, staged, refusal = s.patchSender(r.PathValue("id"), body) })
	}
	if refusal != nil {
		refusal.write(w)
		return
	}
	writeJSON(w, code, staged)
}

type bulkItem struct {
	ID     string          `json:"id"`
	Params json.RawMessage `json:"params"`
}

type bulkResult struct {
	ID    string `json:"id"`
	Code  int    `json:"code"`
	Error string `json:"error,omitempty"`
}

func (s *Server) serveBulk(apply func(id string, body []byte) (int, parameters, *apiError)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		items, refusal := readBulk(w, r)
		if refusal != nil {
			refusal.write(w)
			return
		}
		results := make([]bulkResult, len(items))
		s.change(func() {
			for i, item := range items {
				code, _, refusal := apply(item.ID, item.Params)
				results[i] = bulkResult{ID: item.ID, Code: code}
				if refusal != nil {
					results[i].Code, results[i].Error = refusal.Code, refusal.Message
				}
			}
		})
		writeJSON(w, http.StatusOK, results)
	}
}

func readBulk(w http.ResponseWriter, r *http.Request) ([]bulkItem, *apiError) {
	body, refusal := readBody(w, r)
	if refusal != nil {
		return nil, refusal
	}
	var items []bulkItem
	if json.Unmarshal(body, &items) != nil || items == nil {
		return nil, refuse(http.StatusBadRequest, `the request must be an array of {"id": …, "params": …}`)
	}
	if len(items) > maxBulk {
		return nil, refuse(http.StatusRequestEntityTooLarge, "a bulk request may have %d items", maxBulk)
	}
	for i, item := range items {
		if !isID(item.ID) || item.Params == nil {
			return nil, refuse(http.StatusBadRequest, "item %d needs an id, which is a lower-case UUID, and params", i)
		}
	}
	return items, nil
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, *apiError) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout)) // not every server can
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, refuse(http.StatusRequestEntityTooLarge, "a request may have %d KiB", maxRequestBody>>10)
	}
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "reading the request: %v", err)
	}
	return body, nil
}
