package hub

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// soon is when a job without a start begins: time to wake the site and tune.
const soon = 4 * time.Second

func stateNames() []string {
	return []string{webradio.Scheduled: "scheduled", webradio.Deleted: "deleted", webradio.Completed: "complete",
		webradio.InProgress: "running", webradio.Recorded: "recorded", webradio.Other: "waiting", webradio.Failed: "failed"}
}

func modeNames() []string {
	return []string{webradio.Record: "record", webradio.Live: "live", webradio.RecordAndLive: "both"}
}

// orderView is what a job and a series have in common.
type orderView struct {
	Site    string    `json:"site"`
	Station string    `json:"station"`
	Title   string    `json:"title,omitempty"`
	Start   time.Time `json:"start"`
	Seconds int64     `json:"duration_s"`
	Mode    string    `json:"mode"`
	Notify  string    `json:"notify,omitempty"`
}

func viewOfOrder(j db.Job) orderView {
	return orderView{j.Site, j.Station, j.Title, j.Start, j.Seconds, modeNames()[j.Status.Mode], j.Notify}
}

type jobView struct {
	Number int64 `json:"number"`
	orderView
	Series int64 `json:"series,omitempty"`
	// Status is the draft's three digits, and State the first of them in a word.
	Status  int    `json:"status"`
	State   string `json:"state"`
	Comment string `json:"comment,omitempty"`
	// Verdict is set once the job is over. Reason says what is wrong or was not
	// checked, and Length is that of the recording.
	Verdict db.Verdict `json:"verdict,omitempty"`
	Reason  string     `json:"reason,omitempty"`
	Length  *float64   `json:"recorded_s,omitempty"`
	// File and Stream are the site's words.
	File   string `json:"file,omitempty"`
	Stream string `json:"stream,omitempty"`
	// Live and Recording are paths at the hub.
	Live      string `json:"live,omitempty"`
	Listeners int    `json:"listeners,omitempty"`
	Recording string `json:"recording,omitempty"`
}

func (h *Hub) jobView(j db.Job) jobView {
	v := jobView{Number: j.Number, orderView: viewOfOrder(j), Series: j.Series,
		Status: j.Status.Code(), State: stateNames()[j.Status.State], Comment: j.Status.Comment, File: j.File, Stream: j.Stream,
		Verdict: j.Verdict, Reason: j.Reason}
	if j.Length.Valid {
		v.Length = &j.Length.V
	}
	if stream := h.live.find(j.Number); stream != nil && !j.Over() {
		v.Live, v.Listeners = fmt.Sprintf("/live/%d", j.Number), stream.original.Listeners()+stream.audio.Listeners()
	}
	if j.Recorded {
		v.Recording = fmt.Sprintf("/api/recordings/%d", j.Number)
	}
	return v
}

func (h *Hub) listJobs(r *http.Request) (_ []jobView, err error) {
	query := r.URL.Query()
	f := db.Filter{Newest: query.Get("order") == "newest"}
	if f.Offset, f.Limit, err = paging(r); err != nil {
		return nil, err
	}
	if f.Site, err = h.querySite(r); err != nil {
		return nil, err
	}
	if f.From, err = moment(query.Get("from")).in("from", time.UTC, typed.Moment); err != nil {
		return nil, err
	}
	if f.To, err = moment(query.Get("to")).in("to", time.UTC, typed.End); err != nil {
		return nil, err
	}
	if f.State = webradio.State(slices.Index(stateNames(), query.Get("state"))); f.State < 0 {
		return nil, badRequest("state must be scheduled, waiting, running, recorded, complete, failed or deleted")
	}
	jobs, err := h.db.Jobs(f)
	return views(jobs, h.jobView), err
}

func (h *Hub) showJob(r *http.Request) (jobView, error) {
	job, err := h.db.Job(number(r, "job"))
	return h.jobView(job), err
}

type newJob struct {
	Site    string `json:"site"`
	Station string `json:"station"`
	Title   string `json:"title"`
	Start   moment `json:"start"`
	// Zone is that of times without an offset, and of Repeat. The default is the site's.
	Zone    string `json:"zone"`
	Seconds int64  `json:"duration_s"`
	// Duration, such as "1h30m", stands in for Seconds.
	Duration string     `json:"duration"`
	Mode     string     `json:"mode"`
	Notify   string     `json:"notify"`
	Repeat   *newRepeat `json:"repeat"`
	Force    bool       `json:"force"`
}

type newRepeat struct {
	Every db.Period `json:"every"`
	Days  []string  `json:"days"`
	Until moment    `json:"until"`
}

func (in newJob) order(site db.Site, now time.Time) (o db.Order, err error) {
	zone, err := db.Location(cmp.Or(strings.TrimSpace(in.Zone), site.Zone))
	if err == nil && in.Duration != "" {
		in.Seconds, err = in.typedSeconds()
	}
	if err != nil {
		return o, err
	}
	o = db.Order{Site: site.Name, Station: in.Station, Title: strings.TrimSpace(in.Title), Notify: strings.TrimSpace(in.Notify), Seconds: in.Seconds,
		Mode: webradio.Mode(slices.Index(modeNames(), cmp.Or(strings.ToLower(in.Mode), "record"))), Force: in.Force}
	if o.Start, err = in.Start.in("start", zone, typed.Moment); in.Start.empty() {
		o.Start = now.Add(soon)
	}
	if err != nil || in.Repeat == nil {
		return o, err
	}
	days, err := typed.Days(in.Repeat.Days...)
	if err != nil {
		return o, badRequest("days: %v", err)
	}
	o.Repeat = &db.Repeat{Every: db.Period(typed.Fold(string(in.Repeat.Every))), Days: db.Weekdays(days), Zone: zone.String()}
	o.Repeat.Until, err = in.Repeat.Until.in("until", zone, typed.End)
	return o, err
}

func (in newJob) typedSeconds() (int64, error) {
	d, err := typed.Duration(in.Duration)
	switch {
	case err != nil:
		return 0, badRequest("duration: %v", err)
	case in.Seconds != 0:
		return 0, badRequest("give duration or duration_s, not both")
	case d%time.Second != 0:
		return 0, badRequest("duration: %v is not a whole number of seconds", d)
	}
	return int64(d / time.Second), nil
}

// changeView answers a change to the schedule.
type changeView struct {
	jobView
	// Jobs counts those made; a series makes many, of which this shows the first.
	Jobs int `json:"jobs,omitempty"`
	// Woken says that the site has been told to check in.
	Woken    bool     `json:"woken"`
	Warnings []string `json:"warnings"`
}

func (h *Hub) createJob(_ *http.Request, in newJob) (v changeView, err error) {
	site, err := h.db.Site(in.Site)
	if err != nil {
		return v, err
	}
	order, err := in.order(site, time.Now())
	if err != nil {
		return v, err
	}
	jobs, err := h.db.Schedule(order, time.Now())
	if err != nil {
		return v, err
	}
	v = h.announce(site, jobs[0], "the job may start late or be missed")
	v.Jobs = len(jobs)
	if site.ClockUnknown {
		v.Warnings = append(v.Warnings, site.Name+" does not know the time, and runs no job until it does.")
	}
	if order.Notify != "" && h.opts.Mail == nil {
		v.Warnings = append(v.Warnings, "No mail will be sent: the hub was started without --smtp.")
	}
	return v, nil
}

// announce wakes a site for a changed job, or warns if it will hear too late.
func (h *Hub) announce(site db.Site, job db.Job, consequence string) changeView {
	v := changeView{jobView: h.jobView(job), Woken: h.wakes.wake(site.ID), Warnings: []string{}}
	var why string
	switch {
	case v.Woken:
	case site.LastCheck.IsZero():
		why = "it has never checked in"
	case overdue(site, time.Now()):
		why = "it is overdue"
	case site.NextCheck.IsZero():
		why = "it has not said when it will next check in"
	case !site.NextCheck.Before(job.Start):
		why = "its next check is not until " + site.NextCheck.Format("2006-01-02 15:04:05 UTC")
	}
	if why != "" {
		v.Warnings = append(v.Warnings, fmt.Sprintf("%s cannot be woken and %s, so %s.", site.Name, why, consequence))
	}
	return v
}

func (h *Hub) deleteJob(r *http.Request) (changeView, error) {
	job, err := h.db.DeleteJob(number(r, "job"))
	if err != nil {
		return changeView{}, err
	}
	site, err := h.db.Site(job.Site)
	return h.announce(site, job, "it may run the job all the same"), err
}

type seriesView struct {
	ID int64 `json:"id"`
	orderView
	Every db.Period `json:"every"`
	Days  []string  `json:"days"`
	Zone  string    `json:"zone"`
	Until time.Time `json:"until,omitzero"`
}

func (h *Hub) listSeries(r *http.Request) ([]seriesView, error) {
	site, err := h.querySite(r)
	if err != nil {
		return nil, err
	}
	list, err := h.db.Series(site)
	return views(list, func(s db.Series) seriesView {
		return seriesView{s.Template.Series, viewOfOrder(s.Template), s.Every, typed.Week(s.Days).Names(), s.Zone, s.Until}
	}), err
}

func (h *Hub) deleteSeries(r *http.Request) (done, error) {
	site, err := h.db.DeleteSeries(number(r, "id"))
	h.wakes.wake(site)
	return done{}, err
}
