using System.Globalization;
using System.Text;
using IbmIgp.Models.Series;

namespace IbmIgp.Tests.Models;

public sealed class SeriesReadingTests : IDisposable
{
    private readonly Workspace _workspace = new();

    public void Dispose() => _workspace.Dispose();

    [Theory]
    [InlineData("date,w\n2024-01-12,1.5\n2024-01-13,-2\n2024-01-15,3")]
    [InlineData("Station 7, 2024\n\ndate;w\n12.01.2024;1,5\n13.01.2024;-2\n15.01.2024;3\n;\n")]
    [InlineData("date\tw\n1/15/2024\t3\n1/12/2024\t1.5\n1/13/2024\t−2\n1/13/2024\t-2")]
    [InlineData("lat,long\n52.5,13.4\n\ndate,w\nTS,Deg C\n12 Jan 2024,1.5\n13-Jan-24,-2\n\"Jan 15, 2024\",3")]
    [InlineData("# YYYYMMDD,   w\n\n20240112,  1.5\n20240113,  -2\n20240115,  3")]
    [InlineData("\"\",\"date\",\"w\"\n\"1\",2024-01-12,1.5\n\"2\",2024-01-13,-2\n\"3\",2024-01-15,3")]
    [InlineData("\"date\" \"w\"\n\"1\" 2024-01-12 1.5\n\"2\" 2024-01-13 -2\n\"3\" 2024-01-15 3")]
    [InlineData(",w\n2024-01-12,1.5\n2024-01-13,-2\n2024-01-15,3")]
    [InlineData("date,w\n01/12/24 12:00:00 AM,1.5\n01/13/24 00:00,-2\n01/14/24 24:00,3")]
    [InlineData("date,w\n2024-01-12T12:00Z,1.5\n2024-01-13T13:30:00.0+01:30,-2\n2024-01-15 7:00 am EST,3")]
    [InlineData("day,hour,w\n2024-01-12,12:00 PM,1.5\n2024-01-13,12:00,-2\n2024-01-15,12:00,3")]
    [InlineData("date (dd/mm/yyyy),w\n01/02/2024,1.5\n02/02/2024,-2\n04/02/2024,3")]
    [InlineData("YEAR W\n2000.1 1.5\n2001.1 -2\n2003.1 3")]
    [InlineData("date,w\n\"Friday, January 12, 2024\",1.5\nSat 13 Jan 2024,-2\nMon 2024-01-15,3")]
    [InlineData("date,w\n20240112T0600,1.5\n20240113T060000,-2\n20240115T0600,3")]
    [InlineData("YEAR,MO,DY,w\n2024,2,28,1.5\n2024,2,29,-2\n2024,3,2,3")]
    [InlineData("year,yday,w\n2023,365,1.5\n2024,1,-2\n2024,3,3")]
    [InlineData("year,month,w\n2000,5,1.5\n2001,6,-2\n2003,5,3")]
    public void Files_are_read_as_they_are_saved(string text)
    {
        var model = Load(text);
        var series = SeriesOf(model);
        Assert.Equal([0.0, 1, 3], Times(series));
        Assert.Equal([1.5, -2, 3], series.Table.Values);
        Assert.Equal(5, series.End);
        Assert.Empty(model.DataWarnings);
    }

    [Theory]
    [InlineData("date,hour,w\n2024-01-12,22,1\n2024-01-12,23,2\n2024-01-13,1,3")]
    [InlineData("YYYYMMDD,HH,w\n20240112,23,1\n20240112,24,2\n20240113,2,3")]
    [InlineData("Year,Month,Day,Hour,Minute,w\n2024,1,12,22,30,1\n2024,1,12,23,30,2\n2024,1,13,1,30,3")]
    public void Hours_may_have_a_column_of_their_own(string text) =>
        Assert.Equal([0.0, 1, 3], Times(SeriesOf(Load(text, "unit = 'hour'"))));

    [Fact]
    public void Headings_are_found_in_any_encoding()
    {
        foreach (var encoding in new[] { Encoding.Latin1, Encoding.Unicode, Encoding.UTF8 })
        {
            byte[] bytes = encoding.GetBytes("Tag;Höhe;Wärme °C\r\n0;7;1,5\r\n1;7;2\r\n");
            Assert.Equal([1.5, 2], new SeriesTable("w.csv", bytes, null, "Wärme °C", interpolates: false).Values);
        }
    }

    [Theory]
    [InlineData("date,w\n01/02/2024,1\n01/03/2024,2", "", "could be day-first or month-first")]
    [InlineData("date,w\n13/02/2024,1\n02/14/2024,2", "", "line 3: '02/14/2024' has day and month in another order")]
    [InlineData("date,w\n2023-02-28,1\n2023-02-29,2", "", "line 3: '2023-02-29' is no date")]
    [InlineData("t,w\n0,1\n1,2\n0,3", "", "line 4: the time 0 is repeated with two values")]
    [InlineData("t,w\n0,1\n0.4,2", "", "data end at t = 0.8, and the run goes on to t = 1")]
    [InlineData("t,w\n0,1\n0.6,2", "between = 'lines'", "data end at t = 0.6")]
    [InlineData("t,w\n0,1\n5,2", "zero = -1", "begins before its data")]
    [InlineData("t,w\n0,1\n5,2", "zero = '2024-01-01'", "must be a number")]
    [InlineData("t,w\n0,1\n5,2", "unit = 'week'", "'unit' is for dates")]
    [InlineData("t,w\n0,1,5\n1,2,5", "", "3 fields under 2 headings")]
    [InlineData("t;w\n0;1.200\n1;2,5", "", "could mean 1200")]
    [InlineData("t,w\n0,1\n1,warm", "", "line 3: 'warm' is not a finite number")]
    [InlineData("t,w\n0,1\n,3\n1,2", "", "line 3: '' cannot be read as a time")]
    [InlineData("t,w\n0,NA\n1,", "", "no row has a value")]
    [InlineData("w\n1\n2", "", "also needs a column of times")]
    [InlineData("t,rain\n0,1\n1,2", "", "has no column 'w'")]
    [InlineData("t,w\n2024-01-01 10:00,1\n2024-01-02 10:00Z,2", "", "some times have a time zone")]
    [InlineData("t,w\n0,1\n1,2", "[series.v]\nfile = 'w.csv'\ntime = 'w'\ncolumn = 't'", "needs 'zero'")]
    [InlineData("year,doy,w\n2023,365,1\n2023,366,2", "", "line 3: '2023 day 366' cannot be read as a time")]
    [InlineData("year,j,w\n2023,1,1\n2023,2,2", "", "the time 2023 is repeated")]
    public void What_is_doubtful_is_refused_with_its_cause(string text, string keys, string cause) =>
        AssertFails.Saying<InputException>(cause, () => Load(text, keys));

    [Theory]
    [InlineData("steps", 2, 2)]
    [InlineData("lines", 3, 5)]
    public void Rows_without_values_are_bridged_and_counted(string between, double second, double third)
    {
        var model = Load("t,w\n0,NA\n1,2\n2,\n4,#N/A\n5,6", $"between = '{between}'");
        Assert.Equal([2, 2, second, third, 6], SeriesOf(model).Table.Values);
        Assert.Contains("3 rows with no value", Assert.Single(model.DataWarnings));
    }

    [Theory]
    [InlineData("t,w\n0,1\n1,-9999\n2,3", "", "-9999 is counted as a value in 1 row")]
    [InlineData("t,w\n0,1\n1,2\nMean,1.5", "", "line 4: from here on")]
    [InlineData("t,w\n0,1\n1,2\n2,3\n3,4", "period = 2", "leaves out 2 rows")]
    [InlineData("t,w\n2020-01-01,1\n2021-01-01,2", "", "are counted in days")]
    public void What_may_be_a_mistake_is_warned_of(string text, string keys, string words) =>
        Assert.Contains(words, Assert.Single(Load(text, keys).DataWarnings));

    [Theory]
    [InlineData("dd/MM/yyyy", "MM/dd/yyyy", 366, false)]
    [InlineData("MM/dd/yyyy", "dd/MM/yyyy", 366, true)]
    [InlineData("dd.MM.yy", "MM.dd.yy", 20, false)]
    public void Dates_of_which_a_spreadsheet_turned_some_round_are_warned_of(
        string usual,
        string turned,
        int days,
        bool newestFirst
    )
    {
        var dates = newestFirst ? Days(days).Reverse() : Days(days);
        var mixed = dates.Select(date => date.ToString(date.Day > 12 ? usual : turned, CultureInfo.InvariantCulture));
        Assert.Contains(WarningsOf(mixed), warning => warning.Contains("may mix day-first and month-first"));
    }

    [Fact]
    public void Dates_that_are_only_in_another_order_are_not()
    {
        string[] dates = [.. Days(366).Select(date => date.ToString("dd/MM/yyyy", CultureInfo.InvariantCulture))];
        Assert.Empty(WarningsOf(dates));
        Assert.Empty(WarningsOf(Enumerable.Reverse(dates)));
        Assert.Empty(WarningsOf(dates.Order(StringComparer.Ordinal)));
        Assert.Empty(WarningsOf([.. dates[100..], .. dates[..100]]));
        new Random(1).Shuffle(dates);
        Assert.Empty(WarningsOf(dates));
    }

    [Fact]
    public void Years_and_months_follow_the_calendar()
    {
        var years = SeriesOf(Load("date,w\n2019-03-01,1\n2020-03-01,2\n2021-03-01,3", "unit = 'year'"));
        Assert.Equal([0.0, 1, 2], Times(years));
        Assert.Equal(3, years.End);
        var months = SeriesOf(Load("date,w\n2024-01,1\n2024-02,2\n2024-03,3", "zero = 2024-02-01"));
        Assert.Equal([-31.0, 0, 29], Times(months));
        Assert.Equal(60, months.End);
    }

    [Fact]
    public void Copies_of_a_model_share_the_rows()
    {
        var model = Load("t,w\n0,1\n5,2");
        Assert.Same(SeriesOf(model).Table, SeriesOf(model.With("series.w.zero", 1)).Table);
    }

    private static IEnumerable<DateOnly> Days(int count) =>
        Enumerable.Range(0, count).Select(new DateOnly(2024, 1, 1).AddDays);

    private IReadOnlyList<string> WarningsOf(IEnumerable<string> dates) =>
        Load("date,w\n" + string.Join('\n', dates.Select((date, row) => $"{date},{row}"))).DataWarnings;

    private static MeasuredSeries SeriesOf(Model model) => ((SeriesSignal)model.Signals[0]).Series;

    private static double[] Times(MeasuredSeries series) =>
        [.. Enumerable.Range(0, series.Rows).Select(row => series.TimeOf(row))];

    private Model Load(string text, string keys = "")
    {
        _workspace.Write("w.csv", text);
        string model = $$"""
            habitat = { kind = "well-mixed", size = 1 }
            species.X.count = 1
            run.until = 1
            [series.w]
            file = "w.csv"
            {{keys}}
            """;
        return Model.Load(_workspace.Write("model.toml", model));
    }
}
