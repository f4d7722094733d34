package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
)

const webhookPatience = 15 * time.Second

// Webhook posts alerts to a URL, in the form that the service there takes.
type Webhook struct {
	url    *url.URL
	encode func(Alert, http.Header) ([]byte, error)
}

// NewWebhook takes an HTTP URL. Slack, Teams and ntfy are known by their host
// names, or else by slack+, teams+ or ntfy+ in front of the URL. Any other, and
// one with json+ in front, is sent the Alert itself.
func NewWebhook(address string) (*Webhook, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		u = &url.URL{}
	}
	service, scheme, named := strings.Cut(u.Scheme, "+")
	if u.Scheme = scheme; !named {
		u.Scheme, service = service, serviceAt(strings.ToLower(u.Hostname()))
	}
	encode := map[string]func(Alert, http.Header) ([]byte, error){"json": asJSON, "slack": forSlack, "teams": forTeams, "ntfy": forNtfy}[service]
	if encode == nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("a webhook must begin with https:// or http://, with slack+, teams+, ntfy+ or json+ in front if wanted")
	}
	return &Webhook{u, encode}, nil
}

func serviceAt(host string) string {
	switch {
	case host == "hooks.slack.com":
		return "slack"
	case strings.HasSuffix(host, ".logic.azure.com"), strings.HasSuffix(host, ".powerplatform.com"), strings.HasSuffix(host, ".webhook.office.com"):
		return "teams"
	case strings.HasPrefix(host, "ntfy."):
		return "ntfy"
	}
	return "json"
}

// Send returns nil once the server has taken the alert. An error names only the
// host, because the rest of such a URL is its password.
func (w *Webhook) Send(ctx context.Context, a Alert) error {
	ctx, cancel := context.WithTimeout(ctx, webhookPatience)
	defer cancel()
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {version.UserAgent()}}
	body, err := w.encode(a, header)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url.String(), bytes.NewReader(body))
	if err != nil {
		return fmt.Errorf("the webhook at %s has a faulty URL", w.url.Host)
	}
	req.Header, req.Close = header, true
	// Following a redirect would turn the POST into a GET that looks like success.
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := client.Do(req)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if err != nil {
		return fmt.Errorf("the webhook at %s: %w", w.url.Host, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		said, _ := io.ReadAll(io.LimitReader(resp.Body, 100)) // the status is enough
		return fmt.Errorf("the webhook at %s answered %d %q", w.url.Host, resp.StatusCode, bytes.TrimSpace(said))
	}
	return nil
}

func asJSON(a Alert, _ http.Header) ([]byte, error) { return json.Marshal(a) }

// forSlack escapes the three characters with which a station's name could
// mention everyone or hide a link: https://api.slack.com/reference/surfaces/formatting#escaping
func forSlack(a Alert, _ http.Header) ([]byte, error) {
	return json.Marshal(struct {
		Text     string `json:"text"`
		Markdown bool   `json:"mrkdwn"`
	}{Text: strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(a.Headline() + "\n" + a.Details())})
}

// forTeams makes an Adaptive Card, which is all that a Teams workflow takes. A
// TextRun, unlike a TextBlock, is not read as Markdown.
func forTeams(a Alert, _ http.Header) ([]byte, error) {
	type element struct {
		Type    string    `json:"type"`
		Version string    `json:"version,omitempty"`
		Text    string    `json:"text,omitempty"`
		Weight  string    `json:"weight,omitempty"`
		Body    []element `json:"body,omitempty"`
		Inlines []element `json:"inlines,omitempty"`
	}
	type attachment struct {
		Type    string  `json:"contentType"`
		Content element `json:"content"`
	}
	card := element{Type: "AdaptiveCard", Version: "1.2"}
	for line := range strings.SplitSeq(a.Headline()+"\n"+a.Details(), "\n") {
		card.Body = append(card.Body, element{Type: "RichTextBlock", Inlines: []element{{Type: "TextRun", Text: line}}})
	}
	card.Body[0].Inlines[0].Weight = "Bolder"
	return json.Marshal(struct {
		Type        string       `json:"type"`
		Attachments []attachment `json:"attachments"`
	}{"message", []attachment{{"application/vnd.microsoft.card.adaptive", card}}})
}

// forNtfy follows https://docs.ntfy.sh/publish/, which takes RFC 2047 in headers.
func forNtfy(a Alert, header http.Header) ([]byte, error) {
	header.Set("Content-Type", "text/plain; charset=utf-8")
	header.Set("Title", mime.BEncoding.Encode("UTF-8", a.Headline()))
	if a.State == Raised {
		header.Set("Priority", "high")
	}
	return []byte(a.Details()), nil
}
