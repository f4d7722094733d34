package service

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

//go:embed screen
var screenFiles embed.FS

// Everything that comes from a script is served in a sandbox without
// allow-same-origin. The browser then gives it an origin of its own, so it has
// neither the dashboard's session nor its storage.
const (
	filePolicy   = "sandbox"
	screenPolicy = "sandbox allow-scripts allow-popups allow-popups-to-escape-sandbox; " +
		"default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; " +
		"img-src http: https: data: blob:; media-src http: https: data: blob:; connect-src http: https:"
)

const filesPath = "/playout/files/"

func (s *Service) registerPublic(routes *web.Routes) {
	routes.Open("GET "+filesPath+"{name}", public(filePolicy, web.Gives("*/*", s.serveFile)))
	routes.Open("GET /playout/script", public(filePolicy, web.Describe(http.HandlerFunc(s.serveScript),
		web.Doc{Query: "channel programme", Gives: "application/json", Empty: "No script is set for that programme."})))
	routes.Open("GET /playout/screen", public(filePolicy, web.WithQuery("channel programme shift", web.Get(s.screenState))))
	routes.Open("GET /screen/", public(screenPolicy, web.Gives("text/html text/css text/javascript", serveScreen)))
}

// public lets pages of any origin read h's answers, as they can the bridge's.
func public(policy string, h http.Handler) http.Handler {
	return web.Describe(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Access-Control-Allow-Origin", "*")
		header.Set("Access-Control-Expose-Headers", "Content-Location")
		header.Set("Cache-Control", "no-cache")
		h.ServeHTTP(w, r)
	}), web.DocOf(h))
}

// contentType does not rely on the system's table, which the box lacks.
func contentType(name string) string {
	extension := strings.ToLower(path.Ext(name))
	known := map[string]string{
		".json": "application/json", ".txt": "text/plain; charset=utf-8", ".css": "text/css; charset=utf-8",
		".wav": "audio/wav", ".mp3": "audio/mpeg", ".aac": "audio/aac", ".m4a": "audio/mp4", ".ogg": "audio/ogg",
		".mp4": "video/mp4", ".webm": "video/webm", ".ico": "image/x-icon", ".svg": "image/svg+xml",
	}
	guess := mime.TypeByExtension(extension)
	if strings.Contains(guess, "script") {
		guess = "" // or script-src 'self' would let an upload run in the dashboard
	}
	return cmp.Or(known[extension], guess, "application/octet-stream")
}

func serveScreen(w http.ResponseWriter, r *http.Request) {
	name := cmp.Or(strings.TrimPrefix(r.URL.Path, "/screen/"), "index.html")
	content, err := screenFiles.ReadFile("screen/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentType(name))
	if path.Ext(name) == ".js" {
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	}
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}

func (s *Service) serveFile(w http.ResponseWriter, r *http.Request) {
	info, _ := s.opts.Library.Find(r.PathValue("name"))
	f, err := s.opts.Library.Open(info.Name)
	if err != nil {
		web.WriteError(w, web.Errorf(http.StatusNotFound, "no such file; upload it on the Playout page"))
		return
	}
	defer f.Close()
	w.Header().Set("Content-Type", contentType(info.Name))
	w.Header().Set("ETag", fmt.Sprintf(`"%x-%x"`, info.Modified.UnixNano(), info.Bytes))
	http.ServeContent(w, r, info.Name, time.Time{}, f.(io.ReadSeeker))
}

// serveScript answers which script belongs to a channel and programme, or to
// the rehearsal: by a redirect, or 204 if there is none. What the engine has
// loaded is served from here, since its own server may not admit browsers.
func (s *Service) serveScript(w http.ResponseWriter, r *http.Request) {
	now := s.engine.Status()
	name := s.Choose(playout.Programme{Channel: r.FormValue("channel"), Name: r.FormValue("programme")}).Name
	playing := playout.IsURL(name) && now.Rehearsal == 0 && name == s.Choose(now.Programme).Name
	if r.Form.Has("rehearsal") {
		name, playing = "", now.Rehearsal != 0
	}
	switch {
	case playing && now.Source != nil:
		base := filesPath
		if now.Source.Base != nil {
			base = now.Source.Base.Redacted()
		}
		w.Header().Set("Content-Location", base)
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(now.Source.Text) // fails only if the client has gone
	case name == "":
		w.WriteHeader(http.StatusNoContent)
	case playout.IsURL(name):
		http.Redirect(w, r, name, http.StatusFound)
	default:
		http.Redirect(w, r, filesPath+url.PathEscape(name), http.StatusFound)
	}
}

// screenState is what the second screen needs besides the bridge.
type screenState struct {
	Bridge  string  `json:"bridge"`
	Channel string  `json:"channel"`
	Shift   float64 `json:"shift_s"`
	// Revision changes when the script of the programme asked about does.
	Revision  string           `json:"revision"`
	Rehearsal *screenRehearsal `json:"rehearsal"`
}

type screenRehearsal struct {
	ID       int64   `json:"id"`
	Script   string  `json:"script"`
	Offset   float64 `json:"offset_s"`
	Position float64 `json:"position_s"`
}

func (s *Service) screenState(r *http.Request) (screenState, error) {
	now := s.engine.Status()
	choice := s.Choose(playout.Programme{Channel: r.FormValue("channel"), Name: r.FormValue("programme")})
	state := screenState{
		Bridge: s.opts.BridgeURL, Channel: now.Channel, Shift: time.Duration(s.conf.Load().ScreenShift).Seconds(),
		Revision: fmt.Sprint(choice.Name, choice.Version),
	}
	if text := r.FormValue("shift"); text != "" {
		shift, err := typed.Seconds(text)
		if err != nil {
			return screenState{}, web.Errorf(http.StatusBadRequest, "shift: %v", err)
		}
		state.Shift = shift.Seconds()
	}
	if now.Rehearsal != 0 {
		state.Rehearsal = &screenRehearsal{now.Rehearsal, now.Source.Name, now.Offset.Seconds(), now.Position.Seconds()}
	}
	return state, nil
}
