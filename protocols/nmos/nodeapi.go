package nmos

import (
	"encoding/json"
	"net/http"
)

const nodePath = "/x-nmos/node/" + apiVersion

// NodeAPIs returns the base URL of the Node API on each link.
func (s *Server) NodeAPIs() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	urls := make([]string, len(s.links))
	for i, l := range s.links {
		urls[i] = s.urlOn(l, nodePath+"/")
	}
	return urls
}

func (s *Server) routeNodeAPI(r router) {
	r.index("/x-nmos/node", apiVersion)
	r.index(nodePath, "self", "devices", "sources", "flows", "senders", "receivers")
	r.get(nodePath+"/self", func(w http.ResponseWriter, _ *http.Request) {
		all, _ := s.snapshot()
		writeJSON(w, http.StatusOK, all[0].json)
	})
	r.index(nodePath + "/receivers")
	for _, k := range []kind{kindDevice, kindSource, kindFlow, kindSender} {
		r.get(nodePath+"/"+k.collection(), func(w http.ResponseWriter, _ *http.Request) {
			writeJSON(w, http.StatusOK, s.resources(k, ""))
		})
		r.get(nodePath+"/"+k.collection()+"/{id}", func(w http.ResponseWriter, req *http.Request) {
			if found := s.resources(k, req.PathValue("id")); len(found) == 1 {
				writeJSON(w, http.StatusOK, found[0])
			} else {
				notFound(w, req)
			}
		})
	}
}

// resources returns those of one kind that have the id, or all of them if it is empty.
func (s *Server) resources(k kind, id string) []json.RawMessage {
	all, _ := s.snapshot()
	found := []json.RawMessage{}
	for _, p := range all {
		if p.kind == k && (id == "" || p.id == id) {
			found = append(found, p.json)
		}
	}
	return found
}
