package internet

import (
	"embed"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/mediaselector"
	"github.com/aerialbox/aerial/protocols/spi"
)

//go:embed page
var pageFiles embed.FS

// The views leave out URLs, which may hold passwords, since anyone may read them.
type (
	catalogue struct {
		Stations []stationView `json:"stations"`
		Lists    []listView    `json:"lists"`
	}
	stationView struct {
		ID          string       `json:"id"`
		Name        string       `json:"name"`
		Description string       `json:"description,omitempty"`
		Removable   bool         `json:"removable"`
		Bearers     []bearerView `json:"bearers"`
		// CodePageFixed says that the settings give the code page.
		CodePage      string `json:"code_page,omitempty"`
		CodePageFixed bool   `json:"code_page_fixed,omitempty"`
	}
	bearerView struct {
		Host          string `json:"host"`
		MIME          string `json:"mime,omitempty"`
		Bitrate       int    `json:"bitrate,omitempty"`
		MediaSelector bool   `json:"mediaselector"`
		HEAAC         bool   `json:"he_aac"`
		Chosen        bool   `json:"chosen"`
		// Restricted says that the list does not offer it in the box's country, or that this is not known.
		Restricted bool `json:"restricted,omitempty"`
	}
	listView struct {
		ID         string    `json:"id"`
		Name       string    `json:"name"`
		Host       string    `json:"host,omitempty"`
		Configured bool      `json:"configured"`
		Stations   int       `json:"stations"`
		Skipped    int       `json:"skipped"`
		Updated    time.Time `json:"updated,omitzero"`
		Error      string    `json:"error,omitempty"`
	}
)

type (
	stationRequest struct {
		Name string `json:"name"`
		URL  string `json:"url"`
	}
	listRequest struct {
		URL string `json:"url"`
	}
	codePageRequest struct {
		CodePage string `json:"code_page"`
	}
	choiceRequest struct {
		Bearer *int `json:"bearer"`
	}
)

// Register adds the page and its API.
func (r *Radio) Register(routes *web.Routes) {
	routes.Page(web.Page{Name: "netradio", Title: "Internet radio", Order: 40, Files: pageFiles})
	routes.Open("GET /api/netradio/stations", web.Get(func(*http.Request) (catalogue, error) { return r.catalogue(), nil }))
	routes.Guarded("POST /api/netradio/stations", web.Call(func(_ *http.Request, in stationRequest) (stationView, error) {
		station, err := r.library.add(in.Name, in.URL)
		return r.viewStation(station, "", true), err
	}))
	routes.Guarded("DELETE /api/netradio/stations/{id}", web.Get(func(req *http.Request) (struct{}, error) {
		return struct{}{}, r.library.remove(req.PathValue("id"))
	}))
	routes.Guarded("PUT /api/netradio/stations/{id}/bearer", web.Call(func(req *http.Request, in choiceRequest) (struct{}, error) {
		return struct{}{}, r.library.choose(req.PathValue("id"), in.Bearer)
	}))
	routes.Guarded("PUT /api/netradio/stations/{id}/code-page", web.Call(func(req *http.Request, in codePageRequest) (struct{}, error) {
		return struct{}{}, r.library.setCodePage(req.PathValue("id"), in.CodePage)
	}))

	routes.Guarded("POST /api/netradio/lists", web.Call(r.importURL))
	routes.Guarded("POST /api/netradio/lists/file", web.Upload(spi.MaxSize, r.importFile))
	routes.Guarded("POST /api/netradio/lists/{id}/refresh", web.Get(r.refresh))
	routes.Guarded("DELETE /api/netradio/lists/{id}", web.Get(func(req *http.Request) (struct{}, error) {
		return struct{}{}, r.library.removeList(req.PathValue("id"))
	}))
}

func (r *Radio) importURL(req *http.Request, in listRequest) (listView, error) {
	list, err := r.library.download(req.Context(), strings.TrimSpace(in.URL))
	if err == nil {
		err = r.library.put(list)
	}
	return viewList(list), err
}

func (r *Radio) importFile(_ *http.Request, data []byte) (listView, error) {
	list, err := readList(data, "")
	if err != nil {
		return listView{}, web.Errorf(http.StatusBadRequest, "%w", err)
	}
	return viewList(list), r.library.put(list)
}

func (r *Radio) refresh(req *http.Request) (listView, error) {
	s, _ := r.library.snapshot()
	i := slices.IndexFunc(s.Lists, func(l List) bool { return l.ID == req.PathValue("id") && l.URL != "" })
	if i < 0 {
		return listView{}, web.Errorf(http.StatusNotFound, "no such list came from a URL; to update a file, import it again")
	}
	list, err := r.library.download(req.Context(), s.Lists[i].URL)
	return viewList(list), err
}

func (r *Radio) catalogue() catalogue {
	s, _ := r.library.snapshot()
	c := catalogue{Stations: []stationView{}, Lists: []listView{}}
	for _, station := range r.library.stations() {
		own := slices.ContainsFunc(s.Own, func(o Station) bool { return o.ID == station.ID })
		c.Stations = append(c.Stations, r.viewStation(station, s.Chosen[station.ID], own))
	}
	for _, list := range s.Lists {
		c.Lists = append(c.Lists, viewList(list))
	}
	return c
}

func (r *Radio) viewStation(s Station, chosen string, own bool) stationView {
	v := stationView{ID: s.ID, Name: s.Name, Description: s.Description, Removable: own}
	v.CodePage, v.CodePageFixed = r.library.codePageName(s.ID)
	country := r.library.country()
	for _, b := range s.Bearers {
		v.Bearers = append(v.Bearers, bearerView{
			Host: host(b.URL), MIME: b.MIME, Bitrate: b.Bitrate,
			MediaSelector: mediaselector.IsSelector(b.URL), HEAAC: b.likelyHEAAC(), Chosen: b.URL == chosen,
			Restricted: b.Area.In(country) != spi.Allowed,
		})
	}
	return v
}

func viewList(l List) listView {
	v := listView{ID: l.ID, Name: l.Name, Configured: l.Configured, Stations: len(l.Stations), Skipped: l.Skipped, Updated: l.Updated, Error: l.Error}
	if l.URL != "" {
		v.Host = host(l.URL)
	}
	return v
}
