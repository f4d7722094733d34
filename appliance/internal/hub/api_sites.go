package hub

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/webradio"
)

type siteView struct {
	db.Site
	Overdue bool `json:"overdue"`
	// Wakeable says that the site is holding a long poll.
	Wakeable bool `json:"wakeable"`
}

// overdue reports whether a site has missed the check that it announced, by
// more than a slow link explains. One that announces none is given a day.
func overdue(s db.Site, now time.Time) bool {
	if s.NextCheck.IsZero() {
		return !s.LastCheck.IsZero() && now.Sub(s.LastCheck) > 24*time.Hour
	}
	return now.Sub(s.NextCheck) > 5*time.Second+max(s.NextCheck.Sub(s.LastCheck), 0)/10
}

func (h *Hub) siteView(s db.Site) siteView {
	return siteView{s, overdue(s, time.Now()), h.wakes.reachable(s.ID)}
}

func (h *Hub) listSites(*http.Request) ([]siteView, error) {
	sites, err := h.db.Sites()
	return views(sites, h.siteView), err
}

// site finds the site that the path names.
func (h *Hub) site(r *http.Request) (db.Site, error) { return h.db.Site(r.PathValue("site")) }

func (h *Hub) showSite(r *http.Request) (siteView, error) {
	site, err := h.site(r)
	return h.siteView(site), err
}

type newSite struct {
	Name string `json:"name"`
	Zone string `json:"zone"`
}

type accountView struct {
	Name     string `json:"name"`
	Password string `json:"password"`
}

func (h *Hub) createSite(_ *http.Request, in newSite) (accountView, error) {
	password, err := h.AddSite(in.Name, in.Zone)
	return accountView{in.Name, password}, err
}

func (h *Hub) resetPassword(r *http.Request) (accountView, error) {
	password, err := h.NewSitePassword(r.PathValue("site"))
	return accountView{r.PathValue("site"), password}, err
}

type siteChange struct {
	Zone string `json:"zone"`
}

func (h *Hub) changeSite(r *http.Request, in siteChange) (siteView, error) {
	site, err := h.site(r)
	if err == nil {
		err = h.db.SetZone(site.ID, in.Zone)
	}
	if err != nil {
		return siteView{}, err
	}
	return h.showSite(r)
}

func (h *Hub) deleteSite(site db.Site) (done, error) { return done{}, h.db.RemoveSite(site.ID) }

type stationView struct {
	Name string  `json:"name"`
	MHz  float64 `json:"frequency_mhz"`
	Band string  `json:"band"`
}

func viewOfStation(s webradio.Station) stationView {
	return stationView{s.Name, float64(s.Frequency) / 1e6, s.Band}
}

func (h *Hub) listStations(site db.Site) ([]stationView, error) {
	stations, err := h.db.Stations(site.ID)
	return views(stations, viewOfStation), err
}

type newStation struct {
	stationView
	// Frequency, such as "198 kHz", stands in for MHz.
	Frequency string `json:"frequency"`
}

// hertz is 0 for a station that the site is to find by its name.
func (in newStation) hertz() (int64, error) {
	text := in.Frequency
	switch {
	case text != "" && in.MHz != 0:
		return 0, badRequest("give frequency or frequency_mhz, not both")
	case in.MHz == 0 && (text == "" || text == "0"):
		return 0, nil
	case text == "":
		text = fmt.Sprintf("%g MHz", in.MHz)
	}
	hz, err := typed.Frequency(text, in.Band)
	if err != nil {
		return 0, badRequest("%v", err)
	}
	return hz, nil
}

func (h *Hub) putStation(r *http.Request, in newStation) ([]stationView, error) {
	site, err := h.site(r)
	if err != nil {
		return nil, err
	}
	in.Band = strings.NewReplacer("-", "", " ", "").Replace(in.Band) // as in DVB-T2
	hz, err := in.hertz()
	if err != nil {
		return nil, err
	}
	if err := h.putStations(site.ID, webradio.Station{Name: strings.TrimSpace(in.Name), Frequency: webradio.Frequency(hz), Band: in.Band}); err != nil {
		return nil, err
	}
	return h.listStations(site)
}

// putStations adds or changes stations, and wakes the site if its jobs have moved.
func (h *Hub) putStations(site int64, stations ...webradio.Station) error {
	if err := h.db.PutStations(site, stations...); err != nil {
		return err
	}
	news, err := h.db.HasNews(site, true)
	if news {
		h.wakes.wake(site)
	}
	return err
}

func (h *Hub) deleteStation(r *http.Request) (done, error) {
	site, err := h.site(r)
	if err != nil {
		return done{}, err
	}
	return done{}, h.db.RemoveStation(site.ID, r.PathValue("name"))
}

type foundView struct {
	stationView
	Kind    string `json:"kind,omitempty"`
	Adopted bool   `json:"adopted"`
}

// found returns a site's scan under names that can go into its list. An analogue
// station is picked by its frequency, so a name that is taken gets that added.
// Any other is picked by its name, and only the first of a name is offered.
func (h *Hub) found(site int64) (stations []webradio.Station, list []foundView, err error) {
	scan, err := h.db.Scan(site)
	if err != nil {
		return nil, nil, err
	}
	listed, err := h.db.Stations(site)
	count := map[string]int{}
	for _, s := range scan {
		count[s.Name]++
	}
	list, offered := []foundView{}, map[string]bool{}
	for _, s := range scan {
		station := webradio.Station{Name: s.Name, Frequency: webradio.Frequency(s.Hz), Band: s.Band}
		if analogue(s) && count[s.Name] > 1 {
			station.Name = fmt.Sprintf("%s %v", station.Name, station.Frequency)
		}
		if !offered[station.Name] && db.CheckStation(station) == nil {
			offered[station.Name] = true
			stations = append(stations, station)
			list = append(list, foundView{viewOfStation(station), s.Kind, slices.Contains(listed, station)})
		}
	}
	return stations, list, err
}

func analogue(s extension.Station) bool { return s.Band == "WFM" || s.Band == "NFM" || s.Band == "AM" }

func (h *Hub) listScan(site db.Site) ([]foundView, error) {
	_, list, err := h.found(site.ID)
	return list, err
}

type adoption struct {
	// Names are those to adopt. None means all.
	Names []string `json:"names"`
}

func (h *Hub) adopt(r *http.Request, in adoption) ([]stationView, error) {
	site, err := h.site(r)
	if err != nil {
		return nil, err
	}
	found, err := h.listScan(site)
	if err != nil {
		return nil, err
	}
	for _, name := range in.Names {
		if !slices.ContainsFunc(found, func(f foundView) bool { return f.Name == name }) {
			return nil, web.Errorf(http.StatusNotFound, "the site's scan has no station called %.130q", name)
		}
	}
	if err := h.Adopt(r.PathValue("site"), func(name string) bool { return len(in.Names) == 0 || slices.Contains(in.Names, name) }); err != nil {
		return nil, err
	}
	return h.listStations(site)
}

// Adopt adds the wanted stations of a site's scan to its list.
func (h *Hub) Adopt(siteName string, wanted func(name string) bool) error {
	site, err := h.db.Site(siteName)
	if err != nil {
		return err
	}
	stations, _, err := h.found(site.ID)
	if err != nil {
		return err
	}
	return h.putStations(site.ID, slices.DeleteFunc(stations, func(s webradio.Station) bool { return !wanted(s.Name) })...)
}
