package spi

import "testing"

func service(t *testing.T, root, content string) Service {
	doc, err := Parse([]byte("<serviceInformation " + root + "><services><service>" + content + "</service></services></serviceInformation>"))
	if err != nil {
		t.Fatal(err)
	}
	return doc.Services[0]
}

func TestNamesAreInTheDocumentsLanguage(t *testing.T) {
	const names = `<longName xml:lang="cy">Enghraifft</longName><mediumName xml:lang="de">Beispiel</mediumName><mediumName xml:lang="EN-gb">Example</mediumName>`
	for root, want := range map[string]string{`xml:lang="en"`: "Example", "": "Example", `xml:lang="de-CH"`: "Beispiel", `xml:lang="fi"`: "Enghraifft"} {
		if got := service(t, root, names).Name(); got != want {
			t.Errorf("%s: %q", root, got)
		}
	}
}

func TestAreas(t *testing.T) {
	const nowhere = `<geolocation allow="false"/>`
	for places, want := range map[string][3]Verdict{ // in GB, in NO, and in an unknown country
		"": {Allowed, Allowed, Allowed},
		nowhere + `<geolocation allow="true"><country> gb </country></geolocation>`: {Allowed, Denied, Doubtful},
		`<geolocation ref="home" allow="true"/>` + nowhere:                          {Allowed, Denied, Doubtful},
		`<geolocation ref="home" allow="0"/>`:                                       {Denied, Allowed, Allowed},
		nowhere + `<geolocation allow="true"><poly>1 2 3 4</poly></geolocation>`:    {Doubtful, Doubtful, Doubtful},
	} {
		area := service(t, "", `<geolocation xml:id="home"><country>GB</country></geolocation><bearer>`+places+"</bearer>").Bearers[0].Area
		if got := [3]Verdict{area.In("GB"), area.In("no"), area.In("")}; got != want {
			t.Errorf("%s: %v", places, got)
		}
	}
}
