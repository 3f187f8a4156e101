//! Tells Chinese, Japanese and Korean code pages apart in a few words, where statistics cannot.
//!
//! The same bytes are sound in each of them, but only one gives the characters that tables use.

use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS};

const SIMPLIFIED: &str = "时间温度湿日期年月名称编号金额数量单价格类型别用户客商品产地区城市省部门状态备注订销售收入支出成本利润总合计电压流力速重高长值率比账银行交易付款费项目员工姓性龄公司供应设站点位置北京上海广州深圳东西南中大小人民币元水风气序代码余借贷方摘要结果正常异是否的一天分钟次学生班级绩";
const TRADITIONAL: &str = "時間溫度濕日期年月名稱編號金額數量單價格類型別用戶客商品產地區城市縣部門狀態備註訂銷售收入支出成本利潤總合計電壓流力速重高長值率比帳銀行交易付款費項目員工姓性齡公司供應設站點位置台臺北新東西南中大小人元水風氣序代碼餘借貸方摘要結果正常異是否的一天分鐘次學生班級績";
const JAPANESE: &str = "時間刻温度湿日付年月名称前番号金額数量単価格種類別顧客商品製地域都道府県市区部署門状態備考注文売上収入支出原利益合計電圧流力速重高長値率口座銀行取引払費項目社員氏性齢会仕先設場所東京大阪西南北中小人円水風気残借貸方摘要結果正常異測定室内分回学生績";
const KOREAN: &str = "시간온도습날짜일자년월이름명번호금액수량단가격종류구분고객상품제지역부서태비주문매출입원익합계전압속무게높값율좌은행거래불용항목직성별나회사공급업체장소위치울산대인천광물바람기코드잔차변적요결과정학생점";
/// The detector is sound on more than this.
const MOST_CHARACTERS: usize = 300;

/// The code page in which the text is mostly everyday characters, and more so than in the detector's `guess`.
pub fn by_everyday_words(bytes: &[u8], guess: &'static Encoding) -> Option<&'static Encoding> {
    let scripts = [
        (GBK, SIMPLIFIED),
        (BIG5, TRADITIONAL),
        (EUC_JP, JAPANESE),
        (SHIFT_JIS, JAPANESE),
        (EUC_KR, KOREAN),
    ];
    let shares = scripts.map(|(encoding, everyday)| {
        (
            encoding,
            everyday_share(bytes, encoding, everyday).unwrap_or(0.0),
        )
    });
    let to_beat = shares
        .iter()
        .find(|(encoding, _)| *encoding == guess)
        .map_or(0.0, |(_, share)| *share);
    let (best, share) = shares.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    (share >= 0.5 && share > to_beat).then_some(best)
}

fn everyday_share(bytes: &[u8], encoding: &'static Encoding, everyday: &str) -> Option<f64> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
    let characters: foldhash::HashSet<char> = text.chars().filter(|c| !c.is_ascii()).collect();
    let is_kana = |c: char| everyday == JAPANESE && ('ぁ'..='ー').contains(&c);
    let known = characters
        .iter()
        .filter(|&&c| everyday.contains(c) || is_kana(c))
        .count();
    (known >= 2 && characters.len() <= MOST_CHARACTERS)
        .then(|| known as f64 / characters.len() as f64)
}
