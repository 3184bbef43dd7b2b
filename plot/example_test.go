package plot_test

import (
	"bytes"
	"fmt"
	"image/png"
	"log"

	"github.com/metaprobgo/metaprob-go/plot"
)

func Example() {
	bars := plot.Bars{
		Title:      "Was there a burglary?",
		Categories: []string{"false", "true"},
		Series: []plot.Series{
			{Name: "observe alarm", Values: []float64{0.40625, 0.59375}},
			{Name: "do alarm", Values: []float64{0.9, 0.1}},
		},
	}
	var file bytes.Buffer // or plot.Save("burglary.png", bars)
	if err := plot.Write(&file, plot.PNG, bars); err != nil {
		log.Fatal(err)
	}
	image, err := png.DecodeConfig(&file)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(image.Width, "by", image.Height, "pixels")
	// Output: 800 by 564 pixels
}
